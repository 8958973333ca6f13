package org.groupsecagg.strategy;

import java.util.List;
import java.util.function.ToDoubleFunction;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.quantise.Layout;
import org.groupsecagg.core.internal.quantise.Update;

/** Passes over a model, chunk by chunk. */
final class Chunks {
  private Chunks() {}

  /** Takes {@code count} values of a tensor, of which the first is its value {@code at}. */
  interface BlockAction {
    void run(double[] block, int count, int at);
  }

  static void read(Update update, Layout.Chunk chunk, BlockAction action) {
    Update.Reader reader = update.open(chunk.tensor(), chunk.from());
    double[] block = new double[Update.BLOCK];
    for (int at = chunk.from(); at < chunk.to(); at += Update.BLOCK) {
      int count = Math.min(Update.BLOCK, chunk.to() - at);
      reader.next(block, count);
      action.run(block, count, at);
    }
  }

  /** Returns for each tensor the largest measure of its chunks, or NaN if one is. */
  static double[] largest(Layout layout, Workers workers, ToDoubleFunction<Layout.Chunk> measure) {
    List<Layout.Chunk> chunks = layout.chunks();
    double[] byChunk = new double[chunks.size()];
    workers.each(chunks.size(), i -> byChunk[i] = measure.applyAsDouble(chunks.get(i)));
    double[] largest = new double[layout.tensors().size()];
    for (int i = 0; i < byChunk.length; i++) {
      int tensor = chunks.get(i).tensor();
      largest[tensor] = Math.max(largest[tensor], byChunk[i]);
    }
    return largest;
  }
}
