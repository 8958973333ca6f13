package org.groupsecagg.core.internal.quantise;

import java.util.ArrayList;
import java.util.List;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;

/**
 * Where a model lies in the masked vector: its tensors' values in order, a clip count for each
 * tensor, zeros up to a whole number of pieces, and the checksum in the last symbol.
 */
public final class Layout {
  /** Values in a chunk, the unit that threads share out. */
  private static final int CHUNK = 1 << 17;

  private final List<Tensor> tensors;
  private final int[] offsets;

  public record Tensor(String name, int size, boolean integral) {}

  /** The values of one tensor from {@code from} up to {@code to}. */
  public record Chunk(int tensor, int from, int to) {}

  public Layout(List<Tensor> tensors) {
    long parameters = tensors.stream().mapToLong(Tensor::size).sum();
    Checks.require(
        !tensors.isEmpty() && tensors.size() <= Limits.TENSORS && parameters <= Limits.PARAMETERS,
        "a model must have 1 to %d tensors and at most %d parameters, got %d and %d; send only the"
            + " part that trains",
        Limits.TENSORS,
        Limits.PARAMETERS,
        tensors.size(),
        parameters);
    this.tensors = List.copyOf(tensors);
    this.offsets = new int[tensors.size() + 1];
    for (int i = 0; i < tensors.size(); i++) {
      offsets[i + 1] = offsets[i] + tensors.get(i).size();
    }
  }

  /** Returns the length of the vector before padding. */
  public static int symbols(int parameters, int tensors) {
    Checks.argument(
        parameters >= 0 && parameters <= Limits.PARAMETERS,
        "parameters must be 0 to %d, got %d",
        Limits.PARAMETERS,
        parameters);
    return parameters + tensors + 1;
  }

  public int symbols() {
    return symbols(offsets[tensors.size()], tensors.size());
  }

  public List<Tensor> tensors() {
    return tensors;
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

  int offset(int tensor) {
    return offsets[tensor];
  }

  int clipCountOffset(int tensor) {
    return offsets[tensors.size()] + tensor;
  }
}
