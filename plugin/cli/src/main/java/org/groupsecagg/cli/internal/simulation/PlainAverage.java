package org.groupsecagg.cli.internal.simulation;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.OptionalDouble;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.internal.Deltas;
import org.groupsecagg.flower.internal.Elements;

/** The float64 average of the survivors' models, against which a secure one is measured. */
record PlainAverage(List<ArrayRecord> models, List<Double> examples, List<Long> survivors) {
  /**
   * Returns a tensor's largest difference from this average, if all survivors have it and it is not
   * empty.
   */
  OptionalDouble error(String name, Array mean) {
    List<Array> tensors = new ArrayList<>();
    for (long survivor : survivors) {
      Array tensor = models.get((int) survivor).asMap().get(name);
      if (tensor == null || !tensor.shape().equals(mean.shape()) || mean.size() == 0) {
        return OptionalDouble.empty();
      }
      tensors.add(tensor);
    }
    double total = survivors.stream().mapToDouble(k -> examples.get(k.intValue())).sum();
    double[] block = new double[Deltas.BLOCK];
    double[] exact = new double[Deltas.BLOCK];
    double[] errors = new double[Deltas.BLOCK];
    for (int at = 0; at < mean.size(); at += Deltas.BLOCK) {
      int count = Math.min(Deltas.BLOCK, mean.size() - at);
      Arrays.fill(exact, 0);
      for (int k = 0; k < tensors.size(); k++) {
        Elements.get(tensors.get(k).dtype(), tensors.get(k).data(), at, block, count);
        add(exact, examples.get(survivors.get(k).intValue()) / total, block, count);
      }
      Elements.get(mean.dtype(), mean.data(), at, block, count);
      keepLarger(errors, block, exact, count);
    }
    return Arrays.stream(errors).max();
  }

  private static void add(double[] sum, double share, double[] values, int count) {
    for (int i = 0; i < count; i++) {
      sum[i] += share * values[i];
    }
  }

  private static void keepLarger(double[] errors, double[] values, double[] exact, int count) {
    for (int i = 0; i < count; i++) {
      double error = Math.abs(values[i] - exact[i]);
      // The difference of equal infinities is NaN, and is no error.
      if (!(error <= errors[i]) && values[i] != exact[i]) {
        errors[i] = Math.max(errors[i], error);
      }
    }
  }
}
