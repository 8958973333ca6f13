package org.groupsecagg.strategy.internal.model;

import java.nio.ByteBuffer;
import java.nio.DoubleBuffer;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.encoding.Update;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.internal.Deltas;
import org.groupsecagg.flower.internal.Elements;

/**
 * Turns a round's average into arrays, a chunk at a time.
 *
 * @param fractions whether the average of integers comes back as float64, not rounded
 */
public record AveragedModel(GlobalModel global, Average average, boolean fractions) {
  /** Returns the tensors of the round, in their types. */
  public Map<UpdateSchema.Name, Array> arrays(ArrayStore store, Workers workers) {
    List<UpdateSchema.Tensor> tensors = average.schema().tensors();
    List<ArrayStore.Output> outputs =
        tensors.stream().map(tensor -> store.create(type(tensor), tensor.shape())).toList();
    List<Boolean> positive =
        IntStream.range(0, tensors.size()).mapToObj(this::hasOnlyFalseNegatives).toList();
    List<TensorSizes.Chunk> chunks = average.schema().sizes().chunks();
    workers.each(
        chunks.size(),
        i -> {
          TensorSizes.Chunk chunk = chunks.get(i);
          outputs
              .get(chunk.tensor())
              .write(
                  chunk.from(),
                  chunk.size(),
                  data -> write(chunk, positive.get(chunk.tensor()), data));
        });
    Map<UpdateSchema.Name, Array> arrays = new LinkedHashMap<>();
    for (int i = 0; i < tensors.size(); i++) {
      arrays.put(tensors.get(i).name(), outputs.get(i).array());
    }
    return arrays;
  }

  private DType type(UpdateSchema.Tensor tensor) {
    return fractions && tensor.integral() ? DType.FLOAT64 : GlobalModel.dtype(tensor);
  }

  private void write(TensorSizes.Chunk chunk, boolean positive, ByteBuffer data) {
    UpdateSchema.Tensor tensor = average.schema().tensors().get(chunk.tensor());
    DType type = type(tensor);
    if (tensor.integral() && average.isPlainChange(chunk.tensor())) {
      // A double cannot hold every 64-bit integer, so the change is added as a whole number.
      Deltas deltas = new Deltas(global.base(tensor, chunk.from(), chunk.size()));
      average
          .mean()
          .read(
              chunk,
              (block, count, at) ->
                  deltas.apply(block, count, type, data, (int) (at - chunk.from())));
    } else {
      Update.Reader model = global.values(tensor, chunk);
      double[] before = new double[Update.BLOCK];
      average
          .mean()
          .read(
              chunk,
              (block, count, at) -> {
                model.next(before, count);
                average.toValues(chunk.tensor(), before, block, count);
                for (int i = 0; positive && i < count; i++) {
                  block[i] = block[i] < 0 && block[i] != before[i] ? 0 : block[i];
                }
                Elements.put(type, data, (int) (at - chunk.from()), block, count);
              });
    }
    if (tensor.integral() && fractions) {
      restoreWholeNumbers(
          data.asDoubleBuffer(), average.tensors().get(chunk.tensor()).errorBound());
    }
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
   * Returns whether rounding can explain every negative value of a tensor whose sum was clipped.
   * They then become 0, since a variance of -1e-9 would make the model give NaN. A refinable sum
   * sees to that by itself.
   */
  private boolean hasOnlyFalseNegatives(int index) {
    UpdateSchema.Tensor tensor = average.schema().tensors().get(index);
    if (tensor.integral() || average.layout().refinable()) {
      return false;
    }
    double lowest =
        -1.01 * average.tensors().get(index).errorBound()
            - (type(tensor) == DType.FLOAT16 ? 0x1p-23 : 0);
    double[] before = new double[Update.BLOCK];
    double[] changes = new double[Update.BLOCK];
    for (TensorSizes.Chunk chunk : TensorSizes.chunks(index, tensor.size())) {
      Update.Reader model = global.values(tensor, chunk);
      Update.Reader mean = average.mean().open(index, chunk.from());
      for (int at = 0; at < chunk.size(); at += Update.BLOCK) {
        int count = Math.min(Update.BLOCK, chunk.size() - at);
        model.next(before, count);
        mean.next(changes, count);
        for (int i = 0; i < count; i++) {
          if (before[i] + changes[i] < lowest && Double.isFinite(before[i])) {
            return false;
          }
        }
      }
    }
    return true;
  }
}
