package org.groupsecagg.core.internal.encoding;

import static org.groupsecagg.core.ErrorCode.TOO_LARGE;

import java.util.ArrayList;
import java.util.List;
import java.util.function.ToDoubleFunction;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.field.Workers;

/** The tensors of an update, in the order in which they lie in the masked vector. */
public final class TensorSizes {
  /** Values in a chunk, the unit that threads share out. */
  private static final int CHUNK = 1 << 17;

  private final List<Tensor> tensors;

  public record Tensor(String name, int size, boolean integral) {}

  /** The values of one tensor from {@code from} up to {@code to}. */
  public record Chunk(int tensor, int from, int to) {}

  public TensorSizes(List<Tensor> tensors) {
    this.tensors = List.copyOf(tensors);
    Checks.require(
        tensors.size() <= Limits.TENSORS && parameters() <= Limits.PARAMETERS,
        TOO_LARGE,
        "a model must have 1 to %d tensors and at most %d parameters, got %d and %d; send only the"
            + " part that trains",
        Limits.TENSORS,
        Limits.PARAMETERS,
        tensors.size(),
        parameters());
  }

  /** Returns the most symbols that a model's vector has before padding, hidden metrics aside. */
  public static int symbols(int parameters, int tensors) {
    Checks.argument(
        parameters >= 0 && parameters <= Limits.PARAMETERS,
        "parameters must be 0 to %d, got %d",
        Limits.PARAMETERS,
        parameters);
    return parameters + (1 + WideNumbers.SYMBOLS) * tensors + 1;
  }

  public long parameters() {
    return tensors.stream().mapToLong(Tensor::size).sum();
  }

  public List<Tensor> tensors() {
    return tensors;
  }

  /** Returns for each tensor the largest measure of its chunks, or NaN if one is. */
  public double[] largest(Workers workers, ToDoubleFunction<Chunk> measure) {
    List<Chunk> chunks = chunks();
    double[] byChunk = new double[chunks.size()];
    workers.each(chunks.size(), i -> byChunk[i] = measure.applyAsDouble(chunks.get(i)));
    double[] largest = new double[tensors.size()];
    for (int i = 0; i < byChunk.length; i++) {
      int tensor = chunks.get(i).tensor();
      largest[tensor] = Math.max(largest[tensor], byChunk[i]);
    }
    return largest;
  }

  public List<Chunk> chunks() {
    List<Chunk> chunks = new ArrayList<>();
    for (int tensor = 0; tensor < tensors.size(); tensor++) {
      int size = tensors.get(tensor).size();
      for (int from = 0; from < size; from += CHUNK) {
        chunks.add(new Chunk(tensor, from, Math.min(size, from + CHUNK)));
      }
    }
    return chunks;
  }
}
