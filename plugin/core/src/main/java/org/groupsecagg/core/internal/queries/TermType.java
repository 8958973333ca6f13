package org.groupsecagg.core.internal.queries;

import java.util.Locale;
import java.util.Optional;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.WideNumbers;

/** The type of an entry in a query's schema, and of its total. */
public enum TermType {
  INT64,
  UINT64,
  FLOAT64,
  /** A metric of whole numbers. Its shape is empty for one number, and otherwise its length. */
  INTEGER,
  /** A metric of floats. */
  REAL;

  /** Returns the type that a schema calls by this name, if a query can have it. */
  public static Optional<TermType> named(String name) {
    return Stream.of(values()).filter(type -> type.toString().equals(name)).findFirst();
  }

  /** Returns the type of an entry of a query's schema. */
  public static TermType of(UpdateSchema.Tensor entry) {
    return named(entry.dtype()).orElseThrow();
  }

  public boolean isMetric() {
    return this == INTEGER || this == REAL;
  }

  public boolean isFloat() {
    return this == FLOAT64 || this == REAL;
  }

  /** Returns the type of a total, given those of two arrays or of two metrics. */
  TermType plus(TermType other) {
    if (isFloat() || this == other) {
      return this;
    }
    return other.isFloat() ? other : INT64;
  }

  WideNumbers numbers() {
    return isFloat() ? WideNumbers.USUAL : WideNumbers.WHOLE;
  }

  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT);
  }
}
