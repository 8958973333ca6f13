package org.groupsecagg.dl4j;

import java.util.Arrays;
import java.util.List;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;

/** One entry of a PyTorch {@code state_dict}, and what it is in DL4J. */
sealed interface Twin {
  /** Returns PyTorch's name. */
  String name();

  /** Returns PyTorch's shape. */
  List<Integer> shape();

  static Array array(DType dtype, List<Integer> shape, double[] values) {
    return Array.wrap(dtype, shape, Array.of(dtype, values).data());
  }

  /** {@code num_batches_tracked}, which DL4J lacks. */
  record BatchCount(String name) implements Twin {
    @Override
    public List<Integer> shape() {
      return List.of();
    }
  }

  /** An entry that both sides have. */
  record Parameter(
      String name, List<Integer> shape, String dl4jName, List<Integer> dl4jShape, Form form)
      implements Twin {
    Array toPyTorch(Array dl4j) {
      return array(dl4j.dtype(), shape, form.toPyTorch(dl4j.toDoubles()));
    }

    Array fromPyTorch(Array torch) {
      return array(torch.dtype(), dl4jShape, form.fromPyTorch(torch.toDoubles()));
    }
  }

  /** How the row-major values differ. Either method may change its argument. */
  interface Form {
    double[] toPyTorch(double[] values);

    double[] fromPyTorch(double[] values);
  }

  /** The same values in the same order. */
  record Same() implements Form {
    @Override
    public double[] toPyTorch(double[] values) {
      return values;
    }

    @Override
    public double[] fromPyTorch(double[] values) {
      return values;
    }
  }

  /**
   * A dense layer's weights: [inputs, outputs] in DL4J, and the transpose in PyTorch. PyTorch
   * flattens an image channel by channel. Where DL4J flattens it pixel by pixel, {@code channels}
   * is their number; otherwise it is 1.
   */
  record Transposed(int inputs, int outputs, int channels) implements Form {
    @Override
    public double[] toPyTorch(double[] values) {
      double[] moved = new double[values.length];
      for (int i = 0; i < values.length; i++) {
        moved[inPyTorch(i)] = values[i];
      }
      return moved;
    }

    @Override
    public double[] fromPyTorch(double[] values) {
      double[] moved = new double[values.length];
      Arrays.setAll(moved, i -> values[inPyTorch(i)]);
      return moved;
    }

    private int inPyTorch(int index) {
      int input = index / outputs;
      return (index % outputs) * inputs
          + (input % channels) * (inputs / channels)
          + input / channels;
    }
  }

  /** A running variance, which DL4J keeps as log10 of the standard deviation. */
  record Log10Deviation(String name, double eps) implements Form {
    /** Stands for 0, which has no logarithm. It vanishes beside any {@code eps}. */
    private static final double LEAST_VARIANCE = 1e-30;

    @Override
    public double[] toPyTorch(double[] values) {
      Arrays.setAll(values, i -> Math.pow(10, 2 * values[i]));
      return values;
    }

    /** Rounding can leave an average of zeros just below 0. */
    @Override
    public double[] fromPyTorch(double[] values) {
      if (Arrays.stream(values).anyMatch(variance -> variance <= -eps)) {
        throw new IllegalArgumentException(
            "tensor '"
                + name
                + "' holds a negative variance; keep running statistics out of the server's"
                + " optimiser, or use FedAvg");
      }
      Arrays.setAll(values, i -> Math.log10(Math.max(values[i], LEAST_VARIANCE)) / 2);
      return values;
    }
  }
}
