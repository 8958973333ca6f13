package org.groupsecagg.strategy;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.JsonObject;
import java.io.IOException;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.keys.Secret;
import org.groupsecagg.core.internal.keys.SigningKey;

/** A client's long-lived signing key, by which a {@link Federation} knows it. */
public final class Identity {
  private final SigningKey key;

  private Identity(SigningKey key) {
    this.key = key;
  }

  /** Makes a new identity in a file that only its owner can read. It never overwrites one. */
  public static Identity create(Path file) throws IOException {
    Identity identity = new Identity(SigningKey.generate());
    JsonObject json = new JsonObject();
    json.addProperty("version", 1);
    json.addProperty("publicKey", identity.publicKey());
    json.addProperty("privateKey", identity.key.exportPrivateKey());
    try (FileChannel out = PrivateFiles.create(file)) {
      Channels.newOutputStream(out).write((json + "\n").getBytes(UTF_8));
      out.force(true);
    }
    return identity;
  }

  /** Reads an identity, and refuses a file that other users can read. */
  public static Identity load(Path file) throws IOException {
    PrivateFiles.check(file, "make it with: groupsecagg identity FILE");
    return JsonFile.read(
        file,
        List.of("publicKey", "privateKey"),
        json -> {
          SigningKey key = new SigningKey(Secret.adopt(json.key("privateKey")));
          Checks.argument(
              Arrays.equals(key.publicKey(), json.key("publicKey")),
              "its two keys do not belong together; restore the file");
          return new Identity(key);
        });
  }

  /** Returns the public key in Base64, as a federation file lists it. */
  public String publicKey() {
    return Base64.getEncoder().encodeToString(key.publicKey());
  }

  SigningKey key() {
    return key;
  }

  @Override
  public String toString() {
    return "Identity(" + publicKey() + ")";
  }
}
