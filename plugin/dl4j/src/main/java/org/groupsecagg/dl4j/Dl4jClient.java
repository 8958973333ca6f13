package org.groupsecagg.dl4j;

import java.util.OptionalDouble;
import org.deeplearning4j.nn.api.Model;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.nd4j.linalg.dataset.adapter.MultiDataSetIteratorAdapter;
import org.nd4j.linalg.dataset.api.MultiDataSet;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;
import org.nd4j.linalg.dataset.api.iterator.MultiDataSetIterator;

/**
 * A client that trains and evaluates a {@code MultiLayerNetwork} or a {@code ComputationGraph}.
 * Each message first loads the server's arrays into the model. If they are of a wider type than the
 * model, so is the reply.
 *
 * <p>Training reports {@code num-examples} and {@code train-loss}. Evaluation reports {@code
 * num-examples}, {@code loss} and, for one-hot labels, {@code accuracy}, or {@code accuracy-NAME}
 * for each of several outputs. What a label mask hides is not counted. The optimiser's state stays
 * on the client from round to round. Give each client a model and iterators of its own.
 *
 * <p>Two settings in a train message are followed. {@code proximal-mu} adds FedProx's term to the
 * loss. {@code clipping_norm} scales the whole update down to that L2 norm, and adds the metric
 * {@code norm_bit}, as Flower's clipping mods do.
 */
public final class Dl4jClient {
  private static final String PROXIMAL_MU = "proximal-mu";
  private static final String CLIPPING_NORM = "clipping_norm";

  private final Network network;
  private final MultiDataSetIterator trainingData;
  private final MultiDataSetIterator evaluationData;
  private final int epochs;

  private Dl4jClient(Builder builder) {
    network = new Network(builder.model);
    trainingData = builder.trainingData;
    evaluationData = builder.evaluationData;
    epochs = builder.epochs;
  }

  /** Returns a client that trains one epoch a round, and evaluates on the same data. */
  public static ClientApp of(Model model, DataSetIterator trainingData) {
    return builder(model, trainingData).build();
  }

  /** Returns such a client for a model with several inputs or outputs. */
  public static ClientApp of(Model model, MultiDataSetIterator trainingData) {
    return builder(model, trainingData).build();
  }

  /** Starts a client with other settings. */
  public static Builder builder(Model model, DataSetIterator trainingData) {
    return builder(model, new MultiDataSetIteratorAdapter(trainingData));
  }

  /** Starts a client with other settings, for a model with several inputs or outputs. */
  public static Builder builder(Model model, MultiDataSetIterator trainingData) {
    return new Builder(model, trainingData);
  }

  private synchronized Message train(Message message, Context context) {
    double mu = setting(message, PROXIMAL_MU).orElse(0);
    OptionalDouble clippingNorm = setting(message, CLIPPING_NORM);
    ArrayRecord global = message.content().arrays();
    Dl4j.load(network.model(), global);
    MetricRecord metrics = mu == 0 ? fit() : fitNearGlobal(mu);
    Step step = new Step(global, Dl4j.arrays(network.model()));
    double share = 1;
    if (clippingNorm.isPresent()) {
      double norm = step.norm();
      boolean clipped = norm > clippingNorm.getAsDouble();
      share = clipped ? clippingNorm.getAsDouble() / norm : 1;
      metrics = metrics.with("norm_bit", clipped ? 1 : 0);
    }
    return message.reply(RecordDict.of("arrays", step.taken(share)).with("metrics", metrics));
  }

  private static OptionalDouble setting(Message message, String name) {
    OptionalDouble value =
        message.content().configRecords().values().stream()
            .filter(config -> config.has(name))
            .mapToDouble(config -> config.getDouble(name))
            .findFirst();
    if (value.isPresent() && !(value.getAsDouble() >= 0)) {
      throw new IllegalArgumentException(name + " must be 0 or more, got " + value.getAsDouble());
    }
    return value;
  }

  private MetricRecord fitNearGlobal(double mu) {
    Proximal proximal = new Proximal(network.model(), mu);
    try {
      return fit();
    } finally {
      proximal.close();
    }
  }

  /** Returns the metrics of the last epoch. */
  private MetricRecord fit() {
    Tally tally = new Tally(network);
    for (int epoch = 1; epoch <= epochs; epoch++) {
      for (trainingData.reset(); trainingData.hasNext(); ) {
        MultiDataSet batch = trainingData.next();
        network.fit(batch);
        if (epoch == epochs) {
          tally.addLoss(batch, network.model().score());
        }
      }
      network.endEpoch();
    }
    return tally.metrics("train-loss");
  }

  private synchronized Message evaluate(Message message, Context context) {
    Dl4j.load(network.model(), message.content().arrays());
    Tally tally = new Tally(network);
    for (evaluationData.reset(); evaluationData.hasNext(); ) {
      MultiDataSet batch = evaluationData.next();
      tally.addLoss(batch, network.score(batch));
      tally.addPredictions(batch);
    }
    return message.reply(RecordDict.of("metrics", tally.withAccuracy(tally.metrics("loss"))));
  }

  /** Settings of a {@link Dl4jClient}. */
  public static final class Builder {
    private final Model model;
    private final MultiDataSetIterator trainingData;
    private MultiDataSetIterator evaluationData;
    private int epochs = 1;

    private Builder(Model model, MultiDataSetIterator trainingData) {
      Dl4j.checkReady(model);
      this.model = model;
      this.trainingData = resettable(trainingData);
      this.evaluationData = trainingData;
    }

    /** Sets the data for federated evaluation. The default is the training data. */
    public Builder evaluationData(DataSetIterator data) {
      return evaluationData(new MultiDataSetIteratorAdapter(data));
    }

    /** Sets the data for federated evaluation of a model with several inputs or outputs. */
    public Builder evaluationData(MultiDataSetIterator data) {
      evaluationData = resettable(data);
      return this;
    }

    /** Sets the passes over the training data in each round. The default is 1. */
    public Builder epochs(int epochs) {
      if (epochs < 1) {
        throw new IllegalArgumentException("epochs must be at least 1, got " + epochs);
      }
      this.epochs = epochs;
      return this;
    }

    /** Returns the client. */
    public ClientApp build() {
      Dl4jClient client = new Dl4jClient(this);
      return ClientApp.create().onTrain(client::train).onEvaluate(client::evaluate);
    }

    private static MultiDataSetIterator resettable(MultiDataSetIterator data) {
      if (!data.resetSupported()) {
        throw new IllegalArgumentException(
            "the data is read every round, so its iterator must support reset()");
      }
      return data;
    }
  }
}
