package org.groupsecagg.strategy;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.strategy.internal.storage.FederationFile;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The members of a federation and the weakest round that they accept. With it, a server cannot swap
 * keys, invent clients or weaken the settings. Members must get the file from each other, <b>never
 * from the server</b>. {@code groupsecagg federation} writes one.
 *
 * <pre>{@code
 * {
 *   "version": 3,
 *   "members": [{"name": "north", "publicKey": "..."}, ...],
 *   "policy": {"minSurvivors": 4, "minColluders": 1, "confirmSurvivors": true, "minRange": 1,
 *              "hideMetrics": true, "maxFailures": 3, "maxWeight": 0.9}
 * }
 * }</pre>
 *
 * <p>The policy shown is the default for five members. Version 2, which release 0.2.0 reads, lets
 * the server have updates clipped and pick their weight. A file of version 1 has only the first
 * four settings, and leaves metrics, failures and weights open.
 */
public final class Federation {
  private static final Logger LOG = LoggerFactory.getLogger(Federation.class);

  private final FederationFile file;
  private final AtomicBoolean warned = new AtomicBoolean();

  private Federation(FederationFile file) {
    this.file = file;
  }

  /** Reads a federation file. A misspelt or repeated key is an error, never a weaker policy. */
  public static Federation load(Path file) throws IOException {
    return new Federation(FederationFile.read(file));
  }

  /** Returns each member's public key by name. */
  public Map<String, String> members() {
    return file.members();
  }

  Policy policy() {
    return file.policy();
  }

  /** Tells a client's operator what a file of version 1 does not guard. */
  void warnOnceIfOpen() {
    if (!policy().isStrictFederation() && !warned.getAndSet(true)) {
      LOG.warn(
          "A federation file of version 1 leaves metrics, failures, uneven weights and integer"
              + " tensors open to a lying server; write one of version 3 with: groupsecagg"
              + " federation FILE --file-version 3 --member NAME=KEY ...");
    }
  }

  /** Returns the members' names and the policy in force. */
  @Override
  public String toString() {
    String text =
        Checks.text(
            "members %s, minSurvivors %d, minColluders %d, confirmSurvivors %s, minRange %s",
            members().keySet(),
            policy().minSurvivors(),
            policy().minColluders(),
            policy().confirmSurvivors(),
            policy().minRange());
    String strict =
        Checks.text(
            ", hideMetrics %s, maxFailures %d, maxWeight %s",
            policy().hideMetrics(), policy().maxFailures(), policy().maxWeight());
    return text
        + (policy().isStrictFederation() ? strict : "")
        + (policy().fixesAggregation() ? ", no clipping, no weight of the server's choice" : "")
        + (policy().privacy() == null ? "" : ", " + policy().privacy());
  }
}
