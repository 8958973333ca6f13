package org.groupsecagg.core.internal.encoding;

import static org.groupsecagg.core.ErrorCode.TOO_LARGE;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.atomic.AtomicReferenceArray;
import java.util.function.BinaryOperator;
import java.util.function.Function;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.field.Workers;

/** The tensors of an update, in the order in which they lie in the masked vector. */
public final class TensorSizes {
  /** Values in a chunk, the unit that threads share out. */
  private static final int CHUNK = 1 << 17;

  private final List<Tensor> tensors;

  public record Tensor(String name, long size, boolean integral) {}

  /** The values of one tensor from {@code from} up to {@code to}. */
  public record Chunk(int tensor, long from, long to) {
    public int size() {
      return (int) (to - from);
    }
  }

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
  public static long symbols(long parameters, int tensors) {
    Checks.argument(
        parameters >= 0 && parameters <= Limits.PARAMETERS,
        "parameters must be 0 to %d, got %d",
        Limits.PARAMETERS,
        parameters);
    return parameters + (1L + WideNumbers.USUAL.symbols()) * tensors + 1;
  }

  public long parameters() {
    return tensors.stream().mapToLong(Tensor::size).sum();
  }

  public List<Tensor> tensors() {
    return tensors;
  }

  /**
   * Measures the chunks side by side, and returns for each tensor the measures of its chunks
   * joined.
   */
  public <T> List<T> measure(
      Workers workers, Function<Chunk, T> measure, T none, BinaryOperator<T> join) {
    List<Chunk> chunks = chunks();
    AtomicReferenceArray<T> byChunk = new AtomicReferenceArray<>(chunks.size());
    workers.each(chunks.size(), i -> byChunk.set(i, measure.apply(chunks.get(i))));
    List<T> joined = new ArrayList<>(Collections.nCopies(tensors.size(), none));
    for (int i = 0; i < chunks.size(); i++) {
      int tensor = chunks.get(i).tensor();
      joined.set(tensor, join.apply(joined.get(tensor), byChunk.get(i)));
    }
    return joined;
  }

  public List<Chunk> chunks() {
    List<Chunk> chunks = new ArrayList<>();
    for (int tensor = 0; tensor < tensors.size(); tensor++) {
      chunks.addAll(chunks(tensor, tensors.get(tensor).size()));
    }
    return chunks;
  }

  /** Returns the chunks of the tensor at an index. */
  public static List<Chunk> chunks(int tensor, long size) {
    List<Chunk> chunks = new ArrayList<>();
    for (long from = 0; from < size; from += CHUNK) {
      chunks.add(new Chunk(tensor, from, Math.min(size, from + CHUNK)));
    }
    return chunks;
  }
}
