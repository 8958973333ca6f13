package org.groupsecagg.core.internal.field;

/** Scalar arithmetic modulo the Mersenne prime 2^31-1. Symbols are ints from 0 to Q-1. */
public final class Field {
  public static final int Q = Integer.MAX_VALUE;

  private Field() {}

  public static int of(long value) {
    return Math.floorMod(value, Q);
  }

  /** Returns the representative nearest zero. */
  public static int signed(int a) {
    return a - (Q & ((Q / 2 - a) >> 31));
  }

  public static int add(int a, int b) {
    return subtract(a, Q - b);
  }

  public static int subtract(int a, int b) {
    int difference = a - b;
    return difference + (Q & (difference >> 31));
  }

  public static int negate(int a) {
    return subtract(0, a);
  }

  public static int multiply(int a, int b) {
    long product = (long) a * b;
    return add((int) (product >>> 31), (int) (product & Q));
  }

  /** Inverts by Fermat's little theorem. */
  public static int inverse(int a) {
    if (a == 0) {
      throw new ArithmeticException("zero has no inverse");
    }
    int result = 1;
    int square = a;
    for (int exponent = Q - 2; exponent > 0; exponent >>= 1) {
      if ((exponent & 1) == 1) {
        result = multiply(result, square);
      }
      square = multiply(square, square);
    }
    return result;
  }
}
