package org.groupsecagg.cli.internal.simulation;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.flower.internal.TensorType;

/** The tensors, and slices of large ones, that one secure round averages. */
public record Group(List<Slice> slices) {
  /** Larger rounds are no faster. */
  private static final long USUAL_PARAMETERS = 1 << 24;

  /** In smaller rounds the keys would take most of the time. */
  private static final long FEWEST_PARAMETERS = 1 << 16;

  /** So many float64 values still fit in an array. */
  private static final long LONGEST_SLICE = 1 << 27;

  private static final long MOST_HEAP = 4L << 30;

  /**
   * What a round holds for each parameter, in the widest type: the server's part, and each
   * client's.
   */
  private static final long SERVER_BYTES = 48;

  private static final long CLIENT_BYTES = 24;

  /** A run of a tensor's values, in row-major order. */
  record Slice(String tensor, TensorType type, long from, int count) {
    /** Returns its name in the round, and so in warnings. */
    String name() {
      return count == type.size() ? tensor : tensor + "[" + from + ":" + (from + count) + "]";
    }
  }

  /** Returns how many parameters a round with so many clients should take, given the heap. */
  public static long defaultParameters(int clients) {
    long heap = Math.min(MOST_HEAP, Runtime.getRuntime().maxMemory() / 2);
    return Math.max(
        FEWEST_PARAMETERS,
        Math.min(USUAL_PARAMETERS, heap / (SERVER_BYTES + CLIENT_BYTES * clients)));
  }

  /**
   * Cuts a model into groups of at most so many parameters, in its order. Only a tensor larger than
   * that is sliced.
   */
  static List<Group> of(Map<String, TensorType> layout, long mostParameters) {
    List<Group> groups = new ArrayList<>();
    List<Slice> open = new ArrayList<>();
    long filled = 0;
    for (Map.Entry<String, TensorType> tensor : layout.entrySet()) {
      for (Slice slice :
          slices(tensor.getKey(), tensor.getValue(), Math.min(mostParameters, LONGEST_SLICE))) {
        if (filled + slice.count > mostParameters || open.size() == Limits.TENSORS) {
          groups.add(new Group(open));
          open = new ArrayList<>();
          filled = 0;
        }
        open.add(slice);
        filled += slice.count;
      }
    }
    groups.add(new Group(open));
    return groups;
  }

  /** The slices are of nearly equal length, so that none is a few stray values. */
  private static List<Slice> slices(String name, TensorType type, long longest) {
    long count = Math.max(1, (type.size() + longest - 1) / longest);
    List<Slice> slices = new ArrayList<>();
    for (long left = count, from = 0; left > 0; left--) {
      int length = (int) ((type.size() - from) / left);
      slices.add(new Slice(name, type, from, length));
      from += length;
    }
    return slices;
  }

  long parameters() {
    return slices.stream().mapToLong(Slice::count).sum();
  }
}
