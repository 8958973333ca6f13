package org.groupsecagg.strategy;

import java.util.Arrays;
import java.util.List;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;

/**
 * How far a tensor is from plain FedAvg over the survivors of a rig's last round. All but the last
 * are L2 norms.
 *
 * @param error of the difference. It is infinite if an infinity was lost or made up
 * @param ofType of the rounding that the clients' own type has
 * @param change of the exact change, or of the exact average if that is smaller
 * @param largest the weighted mean of the clients' largest changes, or of their largest values if
 *     that is smaller
 */
record Deviation(double error, double ofType, double change, double largest) {
  static Deviation of(Rig rig, String tensor, Array average) {
    List<Integer> survivors = rig.report().survivors().stream().map(Long::intValue).toList();
    double total = survivors.stream().mapToDouble(rig.examples::get).sum();
    double[] weights = survivors.stream().mapToDouble(k -> rig.examples.get(k) / total).toArray();
    double[][] replies =
        survivors.stream()
            .map(k -> rig.models.get(k).get(tensor).toDoubles())
            .toArray(double[][]::new);
    DType type = rig.models.get(0).get(tensor).dtype();
    Boolean[] inBfloat16 =
        Arrays.stream(replies).map(Deviation::isBfloat16).toArray(Boolean[]::new);
    double[] found = average.toDoubles();
    double[] base =
        Arrays.stream(rig.global.get(tensor).toDoubles())
            .map(v -> Double.isFinite(v) ? v : 0)
            .toArray();
    double[] errors = new double[found.length];
    double[] roundings = new double[found.length];
    double[] changes = new double[found.length];
    double[] values = new double[found.length];
    for (int i = 0; i < found.length; i++) {
      // Sums are taken from one client's value, so that their own rounding is far below the change.
      double origin = Double.isFinite(replies[0][i]) ? replies[0][i] : 0;
      double offset = 0;
      double spread = 0;
      for (int k = 0; k < replies.length; k++) {
        offset += weights[k] * (replies[k][i] - origin);
        double coarse = inBfloat16[k] ? 0x1p16 * Math.ulp((float) replies[k][i]) : 0;
        spread += weights[k] * Math.max(coarse, gap(type, replies[k][i])) / 2;
      }
      if (Double.isInfinite(offset) || !Double.isFinite(found[i])) {
        errors[i] = found[i] == offset ? 0 : Double.POSITIVE_INFINITY;
      } else {
        errors[i] = (found[i] - origin) - offset;
        values[i] = origin + offset;
        changes[i] = (origin - base[i]) + offset;
        roundings[i] = (type.isFloat() ? spread : 0) + gap(average.dtype(), values[i]);
      }
    }
    double largest =
        Math.min(
            meanLargest(replies, weights, base),
            meanLargest(replies, weights, new double[base.length]));
    return new Deviation(
        norm(errors), norm(roundings), Math.min(norm(changes), norm(values)), largest);
  }

  /**
   * Returns whether the error is within this share of the change, beyond the rounding of the type.
   */
  boolean isWithin(double share) {
    return error <= share * change + ofType;
  }

  /**
   * A client's own type is the narrowest that holds its tensor, and a sparse one of float16 can fit
   * bfloat16 by chance.
   */
  private static boolean isBfloat16(double[] values) {
    return Arrays.stream(values)
            .allMatch(v -> v == Float.intBitsToFloat(Float.floatToIntBits((float) v) & 0xffff0000))
        && Arrays.stream(values).distinct().count() >= 8;
  }

  private static double meanLargest(double[][] replies, double[] weights, double[] base) {
    double mean = 0;
    for (int k = 0; k < replies.length; k++) {
      double largest = 0;
      for (int i = 0; i < base.length; i++) {
        largest =
            Double.isFinite(replies[k][i])
                ? Math.max(largest, Math.abs(replies[k][i] - base[i]))
                : largest;
      }
      mean += weights[k] * largest;
    }
    return mean;
  }

  /** Returns the distance from a value to the next of its type. */
  static double gap(DType type, double value) {
    return switch (type) {
      case FLOAT64 -> Math.ulp(value);
      case FLOAT32 -> Math.ulp((float) value);
      case FLOAT16 -> Math.max(0x1p-24, 0x1p13 * Math.ulp((float) value));
      default -> 1;
    };
  }

  private static double norm(double[] values) {
    return Math.sqrt(Arrays.stream(values).map(value -> value * value).sum());
  }
}
