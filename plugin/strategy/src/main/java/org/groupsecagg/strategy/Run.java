package org.groupsecagg.strategy;

import java.time.Duration;
import java.util.OptionalDouble;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.privacy.Accountant;
import org.groupsecagg.core.internal.protocol.Noise;
import org.groupsecagg.core.internal.protocol.ServerSettings;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.jspecify.annotations.Nullable;

/** The settings of a server, and what it carries from one round to the next. */
final class Run {
  private static final String SPENT = "groupsecagg.rho";

  final ServerSettings settings;
  final Ranges ranges;
  final Roster roster = new Roster();
  final Options options;
  private double spent;

  /** What the builder sets, beyond the protocol's own settings. */
  record Options(
      Duration timeout,
      double tolerance,
      boolean strict,
      boolean twoExchanges,
      @Nullable Privacy privacy) {}

  Run(ServerSettings settings, Ranges ranges, Options options) {
    this.settings = settings;
    this.ranges = ranges;
    this.options = options;
  }

  /** Returns whether the clients hide their metrics. */
  boolean hiding() {
    return roster.hiding() || settings.policy().rules().hideMetrics() || options.privacy() != null;
  }

  /** Returns whether a setting rules out version 1. */
  boolean needsSecondVersion() {
    return options.privacy() != null
        || ranges.packs()
        || settings.design() == Design.CODED
        || settings.policy().rules().strict();
  }

  @Nullable Noise noise() {
    return options.privacy() == null ? null : Noise.of(options.privacy());
  }

  /** Counts a round in which clients were asked to mask, as their ledgers do. */
  void spend() {
    Noise noise = noise();
    spent += noise == null ? 0 : noise.cost();
  }

  OptionalDouble epsilon() {
    Privacy privacy = options.privacy();
    return privacy == null
        ? OptionalDouble.empty()
        : OptionalDouble.of(Accountant.epsilon(spent, privacy.delta()));
  }

  /** Refuses a round that the budget has no room for. */
  void requireRoom() {
    Privacy privacy = options.privacy();
    if (privacy != null) {
      Checks.require(
          spent + Noise.of(privacy).cost() <= Accountant.limit(privacy.epsilon(), privacy.delta()),
          "the privacy budget of epsilon %s is spent; stop training, or agree on a larger one",
          privacy.epsilon());
    }
  }

  ArrayRecord state() {
    ArrayRecord state = ranges.state();
    return spent == 0 ? state : state.with(SPENT, Array.of(DType.FLOAT64, spent));
  }

  void restore(ArrayRecord state) {
    ranges.restore(state);
    spent = state.has(SPENT) ? state.get(SPENT).toDoubles()[0] : 0;
  }
}
