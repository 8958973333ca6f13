package org.groupsecagg.flower;

import java.nio.file.Path;
import java.time.Duration;
import java.util.function.BiFunction;
import org.groupsecagg.flower.internal.Durations;
import org.jspecify.annotations.Nullable;

/** The settings of {@link Strategy#start}. */
public final class RunOptions {
  final int rounds;
  final Duration timeout;
  final ConfigRecord trainConfig;
  final ConfigRecord evaluateConfig;
  final @Nullable BiFunction<Integer, ArrayRecord, MetricRecord> evaluateFn;
  final @Nullable Path checkpoints;
  final int keepCheckpoints;

  private RunOptions(Builder builder) {
    rounds = builder.rounds;
    timeout = builder.timeout;
    trainConfig = builder.trainConfig;
    evaluateConfig = builder.evaluateConfig;
    evaluateFn = builder.evaluateFn;
    checkpoints = builder.checkpoints;
    keepCheckpoints = builder.keepCheckpoints == null ? Integer.MAX_VALUE : builder.keepCheckpoints;
  }

  /** Starts options for a run that ends after round {@code rounds}. */
  public static Builder builder(int rounds) {
    return new Builder(rounds);
  }

  /** Builds {@link RunOptions}. */
  public static final class Builder {
    private final int rounds;
    private Duration timeout = Duration.ofHours(1);
    private ConfigRecord trainConfig = ConfigRecord.empty();
    private ConfigRecord evaluateConfig = ConfigRecord.empty();
    private @Nullable BiFunction<Integer, ArrayRecord, MetricRecord> evaluateFn;
    private @Nullable Path checkpoints;
    private @Nullable Integer keepCheckpoints;

    private Builder(int rounds) {
      if (rounds < 1) {
        throw new IllegalArgumentException("rounds must be at least 1, got " + rounds);
      }
      this.rounds = rounds;
    }

    /** Sets how long to wait for clients to train, and to evaluate. The default is an hour. */
    public Builder timeout(Duration timeout) {
      this.timeout = Durations.positive("timeout", timeout);
      return this;
    }

    /** Sets the configuration sent with each train message. */
    public Builder trainConfig(ConfigRecord config) {
      trainConfig = config;
      return this;
    }

    /** Sets the configuration sent with each evaluate message. */
    public Builder evaluateConfig(ConfigRecord config) {
      evaluateConfig = config;
      return this;
    }

    /** Evaluates on the server: before the first round, and after each. It gets round and model. */
    public Builder evaluateFn(BiFunction<Integer, ArrayRecord, MetricRecord> evaluateFn) {
      this.evaluateFn = evaluateFn;
      return this;
    }

    /**
     * Saves the model and the strategy's state in this folder after each round, and resumes from
     * the newest checkpoint that is already there.
     */
    public Builder checkpoints(Path folder) {
      checkpoints = folder;
      return this;
    }

    /**
     * Keeps only the newest checkpoints. An older one is deleted once a new one is safely written.
     * By default all are kept.
     */
    public Builder keepCheckpoints(int count) {
      if (count < 1) {
        throw new IllegalArgumentException("keepCheckpoints must be at least 1, got " + count);
      }
      keepCheckpoints = count;
      return this;
    }

    /** Returns the options. */
    public RunOptions build() {
      if (keepCheckpoints != null && checkpoints == null) {
        throw new IllegalArgumentException("keepCheckpoints needs a folder; set checkpoints too");
      }
      return new RunOptions(this);
    }
  }
}
