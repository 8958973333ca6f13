package org.groupsecagg.core.internal.designs;

import java.util.Arrays;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Span;

/** Finds the wrong symbols of a Reed-Solomon codeword, by Peterson's method on its syndromes. */
final class ErrorLocator {
  private ErrorLocator() {}

  /**
   * Returns the points whose values are off the polynomial of degree below {@code dimension} that
   * the others lie on. With e spare points it finds up to e/2, and is empty if there are more.
   */
  static Optional<Set<Integer>> locate(int[] points, int[] values, int dimension) {
    int[] syndromes = syndromes(points, values, points.length - dimension);
    int most = syndromes.length / 2;
    Span equations = new Span();
    for (int row = 0; row + most < syndromes.length; row++) {
      equations.add(Arrays.copyOfRange(syndromes, row, row + most + 1));
    }
    if (equations.rank() > most) {
      return Optional.empty();
    }
    // This is the solution of least degree, and its roots are the wrong points.
    int[] locator = equations.normal(most + 1);
    int degree = IntStream.rangeClosed(0, most).filter(i -> locator[i] != 0).max().orElseThrow();
    Set<Integer> wrong = new TreeSet<>();
    Arrays.stream(points).filter(point -> evaluate(locator, point) == 0).forEach(wrong::add);
    return wrong.size() == degree ? Optional.of(wrong) : Optional.empty();
  }

  /** Returns the parity checks, which are all 0 for a codeword. */
  private static int[] syndromes(int[] points, int[] values, int count) {
    int[] syndromes = new int[count];
    for (int j = 0; j < points.length; j++) {
      int product = 1;
      for (int other : points) {
        product =
            other == points[j]
                ? product
                : Field.multiply(product, Field.subtract(points[j], other));
      }
      int term = Field.multiply(values[j], Field.inverse(product));
      for (int power = 0; power < count; power++) {
        syndromes[power] = Field.add(syndromes[power], term);
        term = Field.multiply(term, points[j]);
      }
    }
    return syndromes;
  }

  private static int evaluate(int[] coefficients, int point) {
    int value = 0;
    for (int i = coefficients.length - 1; i >= 0; i--) {
      value = Field.add(Field.multiply(value, point), coefficients[i]);
    }
    return value;
  }
}
