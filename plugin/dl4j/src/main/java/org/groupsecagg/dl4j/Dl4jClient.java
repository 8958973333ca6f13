package org.groupsecagg.dl4j;

import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;

/**
 * A client that trains and evaluates a {@code MultiLayerNetwork}, or a {@code ComputationGraph}
 * with one input and one output. Each message first loads the server's arrays into the model.
 *
 * <p>Training reports {@code num-examples} and {@code train-loss}. Evaluation reports {@code
 * num-examples}, {@code loss} and, for one-hot labels, {@code accuracy}. The optimiser's state
 * stays on the client from round to round. Give each client a model and iterators of its own.
 */
public final class Dl4jClient {
  private final Model model;
  private final DataSetIterator trainingData;
  private final DataSetIterator evaluationData;
  private final int epochs;

  private Dl4jClient(Builder builder) {
    model = builder.model;
    trainingData = builder.trainingData;
    evaluationData = builder.evaluationData;
    epochs = builder.epochs;
  }

  /** Returns a client that trains one epoch a round, and evaluates on the same data. */
  public static ClientApp of(Model model, DataSetIterator trainingData) {
    return builder(model, trainingData).build();
  }

  /** Starts a client with other settings. */
  public static Builder builder(Model model, DataSetIterator trainingData) {
    return new Builder(model, trainingData);
  }

  private synchronized Message train(Message message, Context context) {
    Dl4j.load(model, message.content().arrays());
    long examples = 0;
    double loss = 0;
    for (int epoch = 0; epoch < epochs; epoch++) {
      examples = 0;
      loss = 0;
      for (trainingData.reset(); trainingData.hasNext(); ) {
        DataSet batch = trainingData.next();
        fit(batch);
        examples += batch.numExamples();
        loss += model.score() * batch.numExamples();
      }
      if (model instanceof MultiLayerNetwork network) {
        network.incrementEpochCount();
      } else {
        ((ComputationGraph) model).incrementEpochCount();
      }
    }
    MetricRecord metrics =
        MetricRecord.of(MetricRecord.NUM_EXAMPLES, examples)
            .with("train-loss", loss / Math.max(1, examples));
    return message.reply(RecordDict.of("arrays", Dl4j.arrays(model)).with("metrics", metrics));
  }

  private void fit(DataSet batch) {
    if (model instanceof MultiLayerNetwork network) {
      network.fit(batch);
    } else {
      ((ComputationGraph) model).fit(batch);
    }
  }

  private synchronized Message evaluate(Message message, Context context) {
    Dl4j.load(model, message.content().arrays());
    long examples = 0;
    double loss = 0;
    double correct = 0;
    boolean classes = true;
    for (evaluationData.reset(); evaluationData.hasNext(); ) {
      DataSet batch = evaluationData.next();
      examples += batch.numExamples();
      loss +=
          batch.numExamples()
              * (model instanceof MultiLayerNetwork network
                  ? network.score(batch)
                  : ((ComputationGraph) model).score(batch));
      classes &= isOneHot(batch.getLabels());
      if (classes) {
        correct +=
            output(batch)
                .argMax(1)
                .eq(batch.getLabels().argMax(1))
                .castTo(DataType.DOUBLE)
                .sumNumber()
                .doubleValue();
      }
    }
    MetricRecord metrics =
        MetricRecord.of(MetricRecord.NUM_EXAMPLES, examples)
            .with("loss", loss / Math.max(1, examples));
    return message.reply(
        RecordDict.of(
            "metrics",
            classes ? metrics.with("accuracy", correct / Math.max(1, examples)) : metrics));
  }

  private INDArray output(DataSet batch) {
    if (model instanceof MultiLayerNetwork network) {
      return network.output(batch.getFeatures(), false, batch.getFeaturesMaskArray(), null);
    }
    INDArray[] masks =
        batch.getFeaturesMaskArray() == null ? null : new INDArray[] {batch.getFeaturesMaskArray()};
    return ((ComputationGraph) model).output(false, new INDArray[] {batch.getFeatures()}, masks)[0];
  }

  private static boolean isOneHot(INDArray labels) {
    return labels.rank() == 2
        && labels.columns() > 1
        && labels.max(1).eq(1).all()
        && labels.norm1(1).eq(1).all();
  }

  /** Settings of a {@link Dl4jClient}. */
  public static final class Builder {
    private final Model model;
    private final DataSetIterator trainingData;
    private DataSetIterator evaluationData;
    private int epochs = 1;

    private Builder(Model model, DataSetIterator trainingData) {
      Dl4j.checkReady(model);
      this.model = model;
      this.trainingData = resettable(trainingData);
      this.evaluationData = trainingData;
    }

    /** Sets the data for federated evaluation. The default is the training data. */
    public Builder evaluationData(DataSetIterator data) {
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

    private static DataSetIterator resettable(DataSetIterator data) {
      if (!data.resetSupported()) {
        throw new IllegalArgumentException(
            "the data is read every round, so its iterator must support reset()");
      }
      return data;
    }
  }
}
