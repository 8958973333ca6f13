package org.groupsecagg.strategy;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Base64;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.strategy.internal.storage.IdentityFile;
import org.groupsecagg.strategy.internal.storage.Ledger;

/** A client's long-lived signing key, by which a {@link Federation} knows it. */
public final class Identity {
  private final SigningKey key;
  private final Path ledger;

  private Identity(SigningKey key, Path file) {
    this.key = key;
    ledger = Ledger.beside(file);
  }

  /** Makes a new identity in a file that only its owner can read. It never overwrites one. */
  public static Identity create(Path file) throws IOException {
    return new Identity(IdentityFile.create(file), file);
  }

  /**
   * Reads an identity. It warns of a file that is open to its group, and refuses one open to all.
   */
  public static Identity load(Path file) throws IOException {
    return new Identity(IdentityFile.read(file), file);
  }

  /** Returns the public key in Base64, as a federation file lists it. */
  public String publicKey() {
    return Base64.getEncoder().encodeToString(key.publicKey());
  }

  SigningKey key() {
    return key;
  }

  /** Returns where the client's ledger is, unless it is given another place. */
  Path ledger() {
    return ledger;
  }

  @Override
  public String toString() {
    return "Identity(" + publicKey() + ")";
  }
}
