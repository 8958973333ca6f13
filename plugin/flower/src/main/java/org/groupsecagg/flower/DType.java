package org.groupsecagg.flower;

import java.util.Locale;

/** The element types of an {@link Array}. */
public enum DType {
  FLOAT16(2),
  FLOAT32(4),
  FLOAT64(8),
  INT8(1),
  INT16(2),
  INT32(4),
  INT64(8),
  UINT8(1),
  UINT16(2),
  UINT32(4),
  UINT64(8),
  BOOL(1),
  /** The upper half of a float32. NumPy has it through the ml_dtypes package. */
  BFLOAT16(2);

  private final int bytes;

  DType(int bytes) {
    this.bytes = bytes;
  }

  /** Returns the size of one element. */
  public int bytes() {
    return bytes;
  }

  /** Returns whether this is a floating-point type. */
  public boolean isFloat() {
    return this == FLOAT16 || this == BFLOAT16 || this == FLOAT32 || this == FLOAT64;
  }

  /** Returns NumPy's name for the type. */
  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT);
  }
}
