package org.groupsecagg.core.internal.field;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;

/** The span of some vectors, kept as a basis in echelon form. */
public final class Span {
  private final List<int[]> basis = new ArrayList<>();
  private final List<Integer> pivots = new ArrayList<>();

  public static Span of(Iterable<int[]> vectors) {
    Span span = new Span();
    vectors.forEach(span::add);
    return span;
  }

  /** Adds a vector, and returns whether it was independent of those before it. */
  public boolean add(int[] vector) {
    int[] rest = vector.clone();
    for (int i = 0; i < basis.size(); i++) {
      int pivot = pivots.get(i);
      Matrices.addScaled(rest, Field.negate(rest[pivot]), basis.get(i), pivot);
    }
    for (int pivot = 0; pivot < rest.length; pivot++) {
      if (rest[pivot] != 0) {
        basis.add(Matrices.scaled(rest, Field.inverse(rest[pivot])));
        pivots.add(pivot);
        return true;
      }
    }
    return false;
  }

  public int rank() {
    return basis.size();
  }

  /** Returns a basis of the vectors in the span that start with {@code zeros} zeros. */
  public List<int[]> startingWithZeros(int zeros) {
    return IntStream.range(0, rank())
        .filter(i -> pivots.get(i) >= zeros)
        .mapToObj(basis::get)
        .toList();
  }

  /** Returns a non-zero vector orthogonal to the span, whose rank must be below {@code size}. */
  public int[] normal(int size) {
    int[] normal = new int[size];
    normal[IntStream.range(0, size).filter(i -> !pivots.contains(i)).findFirst().orElseThrow()] = 1;
    for (int i = rank() - 1; i >= 0; i--) {
      normal[pivots.get(i)] = Field.negate(Matrices.dot(basis.get(i), normal));
    }
    return normal;
  }
}
