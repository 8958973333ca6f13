package org.groupsecagg.dl4j;

import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import org.groupsecagg.flower.MetricRecord;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.api.MultiDataSet;

/** The metrics of one pass over the data. What a label mask hides counts for nothing. */
final class Tally {
  private final Network network;
  private final long[] predictions;
  private final long[] correct;
  private final BitSet notClasses = new BitSet();
  private long examples;
  private double loss;

  Tally(Network network) {
    this.network = network;
    predictions = new long[network.outputNames().size()];
    correct = new long[predictions.length];
  }

  /** Adds a batch's score, which DL4J divides by all its examples, hidden ones too. */
  void addLoss(MultiDataSet batch, double score) {
    int size = (int) batch.getFeatures(0).size(0);
    BitSet labelled = new BitSet();
    for (int output = 0; output < batch.numLabelsArrays(); output++) {
      double[] mask = mask(batch.getLabelsMaskArray(output), size);
      for (int i = 0; i < mask.length; i++) {
        if (mask[i] != 0) {
          labelled.set(i / (mask.length / size));
        }
      }
    }
    int hidden = size - labelled.cardinality();
    examples += size - hidden;
    loss += score * size - (hidden == 0 ? 0 : network.penalty() * hidden);
  }

  /** Counts the right predictions, of each example or step, for outputs with one-hot labels. */
  void addPredictions(MultiDataSet batch) {
    INDArray[] outputs = null;
    for (int output = notClasses.nextClearBit(0);
        output < predictions.length;
        output = notClasses.nextClearBit(output + 1)) {
      INDArray labels = batch.getLabels(output);
      if (labels.rank() != 2 && labels.rank() != 3) {
        notClasses.set(output);
        continue;
      }
      INDArray rows = rows(labels, output);
      double[] mask = mask(batch.getLabelsMaskArray(output), rows.rows());
      double[] largest = flat(rows.max(1));
      double[] sums = flat(rows.norm1(1));
      boolean oneHot = rows.columns() > 1 && mask.length == rows.rows();
      for (int i = 0; oneHot && i < mask.length; i++) {
        oneHot = mask[i] == 0 || (largest[i] == 1 && sums[i] == 1);
      }
      if (!oneHot) {
        notClasses.set(output);
        continue;
      }
      outputs = outputs == null ? network.outputs(batch) : outputs;
      double[] right = flat(rows(outputs[output], output).argMax(1).eq(rows.argMax(1)));
      for (int i = 0; i < mask.length; i++) {
        predictions[output] += mask[i] == 0 ? 0 : 1;
        correct[output] += mask[i] == 0 || right[i] == 0 ? 0 : 1;
      }
    }
  }

  MetricRecord metrics(String lossName) {
    return MetricRecord.of(MetricRecord.NUM_EXAMPLES, examples)
        .with(lossName, loss / Math.max(1, examples));
  }

  MetricRecord withAccuracy(MetricRecord metrics) {
    List<String> names = network.outputNames();
    for (int output = 0; output < names.size(); output++) {
      if (!notClasses.get(output)) {
        metrics =
            metrics.with(
                names.size() == 1 ? "accuracy" : "accuracy-" + names.get(output),
                correct[output] / (double) Math.max(1, predictions[output]));
      }
    }
    return metrics;
  }

  /** Returns one row of classes for each example, or for each step of each example. */
  private INDArray rows(INDArray values, int output) {
    if (values.rank() == 2) {
      return values;
    }
    INDArray last = network.hasClassesLast(output) ? values : values.permute(0, 2, 1);
    return last.dup('c').reshape('c', last.size(0) * last.size(1), last.size(2));
  }

  private static double[] mask(@Nullable INDArray mask, int lengthIfNone) {
    if (mask != null) {
      return flat(mask);
    }
    double[] all = new double[lengthIfNone];
    Arrays.fill(all, 1);
    return all;
  }

  private static double[] flat(INDArray values) {
    return values.castTo(DataType.DOUBLE).dup('c').data().asDouble();
  }
}
