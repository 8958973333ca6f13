package org.groupsecagg.flower;

import static java.util.Objects.requireNonNull;

import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import org.groupsecagg.flower.internal.AveragingObserver;
import org.groupsecagg.flower.internal.Durations;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Federated averaging: samples nodes, and averages their arrays and metrics by {@code
 * num-examples}. Averages are computed in float64 and have the replies' type.
 *
 * <p>As in Flower, the new model has the tensors that the clients return: fewer than they were
 * sent, new ones, or ones of another shape. A reply that is malformed, differs from the others, or
 * holds NaN or an infinity that the global model lacks, is left out with a warning.
 */
public final class FedAvg implements Strategy {
  private static final Logger LOG = LoggerFactory.getLogger(FedAvg.class);
  private static final Duration NODE_POLL = Duration.ofMillis(200);

  private final double fractionTrain;
  private final double fractionEvaluate;
  private final int minTrainNodes;
  private final int minEvaluateNodes;
  private final int minAvailableNodes;
  private final Duration nodeTimeout;
  private final String weightedByKey;
  private final Random random;
  private @Nullable ArrayRecord global;

  private FedAvg(Builder builder) {
    fractionTrain = builder.fractionTrain;
    fractionEvaluate = builder.fractionEvaluate;
    minTrainNodes = builder.minTrainNodes;
    minEvaluateNodes = builder.minEvaluateNodes;
    minAvailableNodes = builder.minAvailableNodes;
    nodeTimeout = builder.nodeTimeout;
    weightedByKey = builder.weightedByKey;
    random = builder.seed == null ? new Random() : new Random(builder.seed);
  }

  /** Returns FedAvg with Flower's defaults: every node trains and evaluates, at least two. */
  public static FedAvg create() {
    return builder().build();
  }

  /** Starts FedAvg with other settings. */
  public static Builder builder() {
    return new Builder();
  }

  @Override
  public List<Message> configureTrain(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    global = arrays;
    return messages(
        MessageType.TRAIN, round, arrays, config, sample(grid, fractionTrain, minTrainNodes));
  }

  @Override
  public Aggregate aggregateTrain(int round, List<Message> replies) {
    ArrayRecord model = requireNonNull(global, "call configureTrain before aggregateTrain");
    AveragingObserver.note(replies);
    List<RecordDict> usable = new Cohort(replies, weightedByKey).updatesTo(model).contents();
    return usable.isEmpty()
        ? new Aggregate.Skipped(
            "none of "
                + replies.size()
                + " replies held a usable update; check that enough nodes are online, and their"
                + " logs")
        : new Aggregate.Completed(
            Averages.arrays(usable, model, weightedByKey), Averages.metrics(usable, weightedByKey));
  }

  @Override
  public List<Message> configureEvaluate(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    return messages(
        MessageType.EVALUATE,
        round,
        arrays,
        config,
        sample(grid, fractionEvaluate, minEvaluateNodes));
  }

  @Override
  public Optional<MetricRecord> aggregateEvaluate(int round, List<Message> replies) {
    AveragingObserver.note(replies);
    List<RecordDict> usable = new Cohort(replies, weightedByKey).contents();
    return usable.isEmpty()
        ? Optional.empty()
        : Optional.of(Averages.metrics(usable, weightedByKey));
  }

  @Override
  public String weightedByKey() {
    return weightedByKey;
  }

  private static List<Message> messages(
      String type, int round, ArrayRecord arrays, ConfigRecord config, List<Long> nodes) {
    RecordDict content =
        RecordDict.of("arrays", arrays).with("config", config.with("server-round", round));
    return nodes.stream().map(node -> Message.to(node, type, round, content)).toList();
  }

  private List<Long> sample(Grid grid, double fraction, int fewest) {
    if (fraction == 0) {
      return List.of();
    }
    int needed = Math.max(fewest, minAvailableNodes);
    long start = System.nanoTime();
    List<Long> nodes = new ArrayList<>(grid.getNodeIds());
    if (nodes.size() < needed) {
      LOG.info("Waiting for {} nodes; {} are online", needed, nodes.size());
    }
    while (nodes.size() < needed) {
      // No node ever joins an in-process grid.
      if (grid instanceof InProcessGrid
          || Duration.ofNanos(System.nanoTime() - start).compareTo(nodeTimeout) > 0) {
        LOG.warn(
            "Only {} of the {} nodes needed are online; start more, or lower the minimum",
            nodes.size(),
            needed);
        return List.of();
      }
      Replies.sleep(NODE_POLL);
      nodes = new ArrayList<>(grid.getNodeIds());
    }
    Collections.sort(nodes);
    Collections.shuffle(nodes, random);
    return nodes.stream()
        .limit(Math.max(fewest, (int) (nodes.size() * fraction)))
        .sorted()
        .toList();
  }

  /** Settings of {@link FedAvg}, with Flower's names and defaults. */
  public static final class Builder {
    private double fractionTrain = 1;
    private double fractionEvaluate = 1;
    private int minTrainNodes = 2;
    private int minEvaluateNodes = 2;
    private int minAvailableNodes = 2;
    private Duration nodeTimeout = Duration.ofMinutes(10);
    private String weightedByKey = MetricRecord.NUM_EXAMPLES;
    private @Nullable Long seed;

    private Builder() {}

    /** Sets the share of nodes that train each round. The default is 1. */
    public Builder fractionTrain(double fraction) {
      fractionTrain = fraction("fractionTrain", fraction);
      return this;
    }

    /** Sets the share of nodes that evaluate each round; 0 turns that off. The default is 1. */
    public Builder fractionEvaluate(double fraction) {
      fractionEvaluate = fraction("fractionEvaluate", fraction);
      return this;
    }

    /** Sets the fewest nodes sampled for training. The default is 2. */
    public Builder minTrainNodes(int nodes) {
      minTrainNodes = count("minTrainNodes", nodes);
      return this;
    }

    /** Sets the fewest nodes sampled for evaluation. The default is 2. */
    public Builder minEvaluateNodes(int nodes) {
      minEvaluateNodes = count("minEvaluateNodes", nodes);
      return this;
    }

    /** Sets how many nodes must be online before any are sampled. The default is 2. */
    public Builder minAvailableNodes(int nodes) {
      minAvailableNodes = count("minAvailableNodes", nodes);
      return this;
    }

    /**
     * Sets how long to wait for enough nodes before skipping a round. The default is 10 minutes.
     */
    public Builder nodeTimeout(Duration timeout) {
      nodeTimeout = Durations.positive("nodeTimeout", timeout);
      return this;
    }

    /** Sets the metric by which replies are weighted. The default is {@code num-examples}. */
    public Builder weightedByKey(String key) {
      if (key.isEmpty()) {
        throw new IllegalArgumentException("weightedByKey must name a metric");
      }
      weightedByKey = key;
      return this;
    }

    /** Makes the sampling of nodes repeatable. */
    public Builder seed(long seed) {
      this.seed = seed;
      return this;
    }

    /** Returns the strategy. */
    public FedAvg build() {
      return new FedAvg(this);
    }

    private static double fraction(String name, double value) {
      if (!(value >= 0 && value <= 1)) {
        throw new IllegalArgumentException(name + " must be 0 to 1, got " + value);
      }
      return value;
    }

    private static int count(String name, int value) {
      if (value < 1) {
        throw new IllegalArgumentException(name + " must be at least 1, got " + value);
      }
      return value;
    }
  }
}
