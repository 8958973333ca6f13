package org.groupsecagg.strategy.internal.server;

import org.groupsecagg.flower.internal.Elements;
import org.groupsecagg.flower.internal.Deltas;
import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.BitSet;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.flower.Array;
import java.util.Map;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import java.util.List;
import org.groupsecagg.flower.DType;
import org.groupsecagg.core.internal.encoding.Update;
import java.nio.DoubleBuffer;
import org.groupsecagg.strategy.internal.model.GlobalModel;

/**
 * Turns a round's average into arrays.
 *
 * @param fractions whether the average of integers comes back as float64, not rounded
 */
record AveragedModel(GlobalModel global, Average average, boolean fractions, Workers workers) {
  /** Returns the tensors of the round, in their types. */
  Map<UpdateSchema.Name, Array> arrays() {
    List<UpdateSchema.Tensor> tensors = average.schema().tensors();
    List<Array> bases = tensors.stream().map(global::base).toList();
    List<ByteBuffer> data = tensors.stream().map(tensor -> Elements.allocate(type(tensor), tensor.size())).toList();
    List<TensorSizes.Chunk> chunks = average.schema().sizes().chunks();
    workers.each(chunks.size(), i -> write(chunks.get(i), bases.get(chunks.get(i).tensor()), data.get(chunks.get(i).tensor())));

    Map<UpdateSchema.Name, Array> result = new LinkedHashMap<>();
    for (int i = 0; i < tensors.size(); i++) {
      UpdateSchema.Tensor tensor = tensors.get(i);
      double bound = average.tensors().get(i).errorBound();
      if (!tensor.integral() && !average.layout().refinable()) {
        clearFalseNegatives(type(tensor), data.get(i), bases.get(i), bound);
      } else if (tensor.integral() && fractions) {
        restoreWholeNumbers(data.get(i).asDoubleBuffer(), bound);
      }
      result.put(tensor.name(), Array.wrap(type(tensor), tensor.shape(), data.get(i)));
    }
    return result;
  }

  private DType type(UpdateSchema.Tensor tensor) {
    return fractions && tensor.integral() ? DType.FLOAT64 : GlobalModel.dtype(tensor);
  }

  private void write(TensorSizes.Chunk chunk, Array base, ByteBuffer data) {
    UpdateSchema.Tensor tensor = average.schema().tensors().get(chunk.tensor());
    DType type = type(tensor);
    if (tensor.integral() && average.isPlainChange(chunk.tensor())) {
      // A double cannot hold every 64-bit integer, so the change is added as a whole number.
      Deltas deltas = new Deltas(base);
      average.mean().read(chunk, (block, count, at) -> deltas.apply(block, count, type, data, at));
      return;
    }
    Update.Reader model = GlobalModel.reader(base, chunk.from());
    double[] before = new double[Update.BLOCK];
    average.mean().read(chunk, (block, count, at) -> {
      model.next(before, count);
      average.toValues(chunk.tensor(), before, block, count);
      Elements.put(type, data, at, block, count);
    });
  }

  /** A counter of 99.9999 would be cut to 99 when a client loads it. */
  private static void restoreWholeNumbers(DoubleBuffer values, double bound) {
    for (int i = 0; i < values.limit(); i++) {
      double whole = Math.rint(values.get(i));
      if (Math.abs(values.get(i) - whole) <= bound) {
        values.put(i, whole + 0.0);
      }
    }
  }

  /**
   * If rounding can explain every value that turned negative, they become 0. A variance of -1e-9
   * would make the model give NaN.
   */
  private static void clearFalseNegatives(DType dtype, ByteBuffer data, Array base, double bound) {
    double lowest = -1.01 * bound - (dtype == DType.FLOAT16 ? 0x1p-23 : 0);
    ByteBuffer before = base.data();
    BitSet negatives = new BitSet();
    for (int i = 0; i < base.size(); i++) {
      if (data.get((i + 1) * dtype.bytes() - 1) < 0) {
        double value = Elements.get(dtype, data, i);
        boolean kept = value == Elements.get(base.dtype(), before, i);
        if (value < lowest && Double.isFinite(value)) {
          return;
        }
        negatives.set(i, !kept);
      }
    }
    negatives.stream().forEach(i -> Elements.put(dtype, data, i, 0));
  }
}
