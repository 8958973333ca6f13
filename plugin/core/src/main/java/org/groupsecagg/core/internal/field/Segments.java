package org.groupsecagg.core.internal.field;

import java.io.Reader;
import java.util.Arrays;
import java.util.List;
import org.groupsecagg.core.internal.Checks;
import org.jspecify.annotations.Nullable;

/**
 * A vector of any length, held and sent in segments so that no buffer depends on the model's size.
 * All but the last have one length, unless they came from a peer.
 */
public final class Segments implements SymbolSource {
  public static final Segments EMPTY = of(Symbols.EMPTY);

  private final List<Symbols> parts;

  /** The length of the first segment, and at least 1. */
  private final int stride;

  /** Views one segment or more. */
  public Segments(List<Symbols> parts) {
    this.parts = List.copyOf(parts);
    this.stride = Math.max(1, parts.get(0).size());
  }

  public static Segments of(Symbols whole) {
    return new Segments(List.of(whole));
  }

  public static Segments zeros(List<Integer> lengths) {
    return new Segments(lengths.stream().map(Symbols::zeros).toList());
  }

  public List<Symbols> parts() {
    return parts;
  }

  public List<Integer> lengths() {
    return parts.stream().map(Symbols::size).toList();
  }

  public long size() {
    return parts.stream().mapToLong(Symbols::size).sum();
  }

  public int get(long index) {
    return partAt(index).get((int) (index % stride));
  }

  public void put(long index, int symbol) {
    partAt(index).put((int) (index % stride), symbol);
  }

  public void get(long index, int[] into, int count) {
    for (int done = 0; done < count; ) {
      int at = (int) ((index + done) % stride);
      int run = Math.min(count - done, stride - at);
      partAt(index + done).get(at, into, done, run);
      done += run;
    }
  }

  public void put(long index, int[] values, int count) {
    for (int done = 0; done < count; ) {
      int at = (int) ((index + done) % stride);
      int run = Math.min(count - done, stride - at);
      partAt(index + done).put(at, values, done, run);
      done += run;
    }
  }

  private Symbols partAt(long index) {
    return parts.get((int) (index / stride));
  }

  /** Returns a copy of a vector that is short enough for one array. */
  public int[] toArray() {
    return parts.stream().flatMapToInt(part -> Arrays.stream(part.toArray())).toArray();
  }

  /** Returns whether every value is below Q. */
  public boolean isValid(Workers workers) {
    return parts.stream().allMatch(part -> part.isValid(workers));
  }

  /** Adds a valid vector with the same segments to this one. */
  public void add(Segments term, Workers workers) {
    Checks.argument(addIfValid(term, workers), "the term has values outside the field");
  }

  /**
   * Adds a vector with the same segments, or returns false and leaves this one as it was if it is
   * not valid.
   */
  public boolean addIfValid(Segments term, Workers workers) {
    Checks.argument(term.lengths().equals(lengths()), "the term has another size");
    for (int i = 0; i < parts.size(); i++) {
      if (!parts.get(i).addIfValid(term.parts.get(i), workers)) {
        for (int added = 0; added < i; added++) {
          parts.get(added).subtract(term.parts.get(added), workers);
        }
        return false;
      }
    }
    return true;
  }

  /** Overwrites the vector with zeros. */
  public void erase() {
    parts.forEach(Symbols::erase);
  }

  /** The reader ends with the segment in which it starts. */
  @Override
  public Reader open(long word, @Nullable Reader spare) {
    return partAt(2 * word).open(2 * word % stride / 2, spare);
  }

  @Override
  public String toString() {
    return "<" + size() + " symbols>";
  }
}
