package org.groupsecagg.strategy.internal.storage;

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

/** The file that holds a client's signing key. */
public final class IdentityFile {
  private static final int VERSION = 1;

  private IdentityFile() {}

  public static SigningKey create(Path file) throws IOException {
    SigningKey key = SigningKey.generate();
    JsonObject json = new JsonObject();
    json.addProperty("version", VERSION);
    json.addProperty("publicKey", Base64.getEncoder().encodeToString(key.publicKey()));
    json.addProperty("privateKey", key.exportPrivateKey());
    try (FileChannel out = PrivateFiles.create(file)) {
      Channels.newOutputStream(out).write((json + "\n").getBytes(UTF_8));
      out.force(true);
    }
    return key;
  }

  public static SigningKey read(Path file) throws IOException {
    PrivateFiles.checkAllowingGroup(file, "make it with: groupsecagg identity FILE");
    return JsonFile.read(
        file,
        VERSION,
        List.of("publicKey", "privateKey"),
        json -> {
          SigningKey key = new SigningKey(Secret.adopt(json.key("privateKey")));
          Checks.argument(
              Arrays.equals(key.publicKey(), json.key("publicKey")),
              "its two keys do not belong together; restore the file");
          return key;
        });
  }
}
