package org.groupsecagg.strategy;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.client.PadStore;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.core.internal.server.ServerSettings;
import org.groupsecagg.strategy.internal.storage.PadFolder;
import org.groupsecagg.strategy.internal.storage.PadWriter;
import org.jspecify.annotations.Nullable;

/**
 * A client's one-time pads: sub-keys drawn from an entropy source and shared beforehand, as in the
 * paper. Each round spends one pad, and the cohort is fixed, so an absent client is a dropout.
 *
 * <p>Every client makes its own with the same settings, then moves each file in its {@code outbox}
 * to the folder of the peer that it names, over a private link.
 *
 * <p><b>Never copy, snapshot or restore a pad folder that is in use.</b> A copy does not know what
 * was spent, and a pad used twice gives away the difference of two updates.
 */
public final class Pads {
  /** Room for each tensor's clip count, unless the model has more. */
  private static final int DEFAULT_TENSORS = 1024;

  private final PadFolder folder;

  private Pads(PadFolder folder) {
    this.folder = folder;
  }

  /** Opens a folder with this client's own pads and a file from every peer. */
  public static Pads open(Path folder) throws IOException {
    return new Pads(new PadFolder(folder));
  }

  /**
   * Starts making pads for a cohort, good for {@code rounds} rounds of up to {@code parameters}.
   */
  public static Maker maker(int clients, int rounds, int parameters) {
    return new Maker(clients, rounds, parameters);
  }

  /** Returns this client's place in the cohort, from 0. */
  public int client() {
    return folder.client();
  }

  /** Returns how many pads were made. */
  public int rounds() {
    return folder.rounds();
  }

  /** Returns how many pads are unspent. */
  public int roundsLeft() throws IOException {
    return rounds() - folder.next();
  }

  /** Returns whether so few pads are left that it is time to make new ones. */
  public boolean isRunningOut() throws IOException {
    return roundsLeft() <= Limits.FEW_PADS;
  }

  /** Checks every unspent pad against its checksum. */
  public void verify() throws IOException {
    folder.verify();
  }

  /** Returns the settings that the pads were made for. */
  @Override
  public String toString() {
    return "pads of client " + client() + " for " + parameters();
  }

  RoundParameters parameters() {
    return folder.parameters();
  }

  /** Rejects pads that were made for settings that the policy forbids. */
  void check(Policy policy) {
    Checks.argument(
        !policy.fixesAggregation(),
        "a round on pads clips updates, which a federation of version 3 forbids; use seeds, or a"
            + " federation file of version 2");
    try {
      policy.check(folder.parameters());
    } catch (SecureAggregationException e) {
      throw new IllegalArgumentException("these pads cannot be used: " + e.getMessage(), e);
    }
  }

  PadStore store() {
    return folder;
  }

  /** The settings of new pads. They must be the same for every client. */
  public static final class Maker {
    private final int clients;
    private final int rounds;
    private final int parameters;
    private int tensors = DEFAULT_TENSORS;
    private Design design = Design.COMPACT;
    private @Nullable Integer survivors;
    private @Nullable Integer colluders;
    private @Nullable Path device;

    private Maker(int clients, int rounds, int parameters) {
      Checks.argument(
          rounds >= 1 && rounds <= PadWriter.MOST_ROUNDS,
          "rounds must be 1 to %d, got %d",
          PadWriter.MOST_ROUNDS,
          rounds);
      this.clients = clients;
      this.rounds = rounds;
      Checks.argument(
          parameters <= Limits.UNSEGMENTED_PARAMETERS,
          "parameters must be at most %d on pads, got %d; use seeds",
          Limits.UNSEGMENTED_PARAMETERS,
          parameters);
      this.parameters = parameters;
    }

    /** As {@link SecureAggregation.Builder#survivors}, counted out of the whole cohort. */
    public Maker survivors(int survivors) {
      this.survivors = survivors;
      return this;
    }

    /** As {@link SecureAggregation.Builder#colluders}. */
    public Maker colluders(int colluders) {
      this.colluders = colluders;
      return this;
    }

    /** As {@link SecureAggregation.Builder#design}, but the coded design has no pads. */
    public Maker design(Design design) {
      Checks.argument(
          design != Design.CODED, "the coded design has no pads; use the compact or paper design");
      this.design = design;
      return this;
    }

    /** Sets the most tensors that the model has. The default is 1,024. */
    public Maker tensors(int tensors) {
      Checks.argument(
          tensors >= 1 && tensors <= Limits.TENSORS,
          "tensors must be 1 to %d, got %d",
          Limits.TENSORS,
          tensors);
      this.tensors = tensors;
      return this;
    }

    /**
     * Reads randomness from a device or pipe. The default is the operating system's generator, and
     * pads are only as random as their source.
     */
    public Maker entropy(Path device) {
      this.device = device;
      return this;
    }

    /**
     * Writes one client's pads into a folder. It never overwrites any.
     *
     * @param client this client's place in the cohort, from 0
     * @return the files to carry to the peers, in their order
     */
    public List<Path> make(int client, Path folder) throws IOException {
      Checks.argument(
          design != Design.PAIRWISE,
          "the pairwise design has no pads; use the compact or the paper design");
      // Two survivors must be asked for here, and each mod still has to allow them.
      RoundParameters round =
          new ServerSettings(
                  design, survivors, colluders, Policy.open(survivors != null), 1, Workers.CALLER)
              .parameters(clients);
      Checks.argument(
          client >= 0 && client < clients, "client must be 0 to %d, got %d", clients - 1, client);
      return PadWriter.write(
          folder, round, client, rounds, (int) TensorSizes.symbols(parameters, tensors), device);
    }
  }
}
