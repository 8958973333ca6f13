package org.groupsecagg.strategy.internal.storage;

import static org.groupsecagg.core.ErrorCode.UNUSABLE_STORAGE;

import java.io.IOException;
import java.nio.file.Path;
import org.groupsecagg.core.SecureAggregationException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A fault in a stored file whose reason, without the path, the server may be told. */
final class StorageException extends IOException {
  private static final long serialVersionUID = 1L;
  private static final Logger LOG = LoggerFactory.getLogger(StorageException.class);

  private final String reason;

  StorageException(Path file, String reason) {
    super(file + ": " + reason);
    this.reason = reason;
  }

  /** Logs a fault with its path, and returns a refusal that holds no path, even in a cause. */
  static SecureAggregationException refusal(String what, Path place, IOException fault) {
    LOG.warn("Cannot use {} at {}: {}", what, place, fault.toString());
    return new SecureAggregationException(
        UNUSABLE_STORAGE,
        "%s cannot be used: %s",
        what,
        (fault instanceof StorageException known
            ? known.reason
            : "a file is damaged, missing or not writable; see the client's log"));
  }
}
