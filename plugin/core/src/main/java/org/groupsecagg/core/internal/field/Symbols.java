package org.groupsecagg.core.internal.field;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static org.groupsecagg.core.ErrorCode.MALFORMED_MESSAGE;

import java.io.Reader;
import java.nio.ByteBuffer;
import java.nio.IntBuffer;
import java.nio.LongBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.Checks;
import org.jspecify.annotations.Nullable;

/** A vector with an even number of symbols, held as it travels: four little-endian bytes each. */
public final class Symbols implements SymbolSource {
  public static final Symbols EMPTY = zeros(0);

  private final ByteBuffer bytes;
  private final LongBuffer words;
  private final IntBuffer symbols;

  private Symbols(ByteBuffer bytes) {
    this.bytes = bytes.slice().order(LITTLE_ENDIAN);
    this.words = this.bytes.asLongBuffer();
    this.symbols = this.bytes.asIntBuffer();
  }

  public static Symbols zeros(int size) {
    return wrap(ByteBuffer.allocate(Math.multiplyExact(size, Integer.BYTES)));
  }

  /** Returns the values followed by zeros, {@code size} symbols in all. */
  public static Symbols of(int[] values, int size) {
    Symbols result = zeros(size);
    result.put(0, values, values.length);
    return result;
  }

  /** Views the remaining bytes without copying or checking their values. */
  public static Symbols wrap(ByteBuffer bytes) {
    Checks.require(
        bytes.remaining() % Long.BYTES == 0,
        MALFORMED_MESSAGE,
        "a payload of %d bytes is cut off or damaged; check the link to its sender",
        bytes.remaining());
    return new Symbols(bytes);
  }

  public int size() {
    return symbols.capacity();
  }

  public int words() {
    return words.capacity();
  }

  /** Returns a view of the same memory. */
  public ByteBuffer bytes() {
    return bytes.duplicate();
  }

  /** Returns views of so many equal pieces. */
  public List<Symbols> cut(int pieces) {
    int length = words() / pieces;
    return IntStream.range(0, pieces).mapToObj(piece -> part(piece * length, length)).toList();
  }

  /** Returns a view of {@code count} words. */
  public Symbols part(int word, int count) {
    return new Symbols(bytes.slice(word * Long.BYTES, count * Long.BYTES));
  }

  public int get(int index) {
    return symbols.get(index);
  }

  public void get(int index, int[] into, int count) {
    get(index, into, 0, count);
  }

  void get(int index, int[] into, int offset, int count) {
    symbols.get(index, into, offset, count);
  }

  public void put(int index, int symbol) {
    symbols.put(index, symbol);
  }

  public void put(int index, int[] values, int count) {
    put(index, values, 0, count);
  }

  void put(int index, int[] values, int offset, int count) {
    symbols.put(index, values, offset, count);
  }

  public int[] toArray() {
    int[] values = new int[size()];
    get(0, values, values.length);
    return values;
  }

  void load(int word, long[] block, int count) {
    words.get(word, block, 0, count);
  }

  void store(int word, long[] block, int count) {
    words.put(word, block, 0, count);
  }

  /** Returns whether every value is below Q. */
  public boolean isValid(Workers workers) {
    return allBlocks(workers, (at, block, count) -> Words.areSymbols(block, count));
  }

  /** Adds a valid vector of the same size to this one. */
  public void add(Symbols term, Workers workers) {
    Checks.argument(addIfValid(term, workers), "the term has values outside the field");
  }

  /**
   * Adds a vector of the same size, or returns false and leaves this one as it was if the vector is
   * not valid. The term is read once: a bad one is rare, and is taken out again.
   */
  public boolean addIfValid(Symbols term, Workers workers) {
    Checks.argument(term.words() == words(), "the term has another size");
    if (term.allBlocks(workers, this::addBlock)) {
      return true;
    }
    subtract(term, workers);
    return false;
  }

  /** Takes out a term that was added. */
  void subtract(Symbols term, Workers workers) {
    term.allBlocks(
        workers,
        (at, block, count) -> {
          Words.negate(block, count);
          return addBlock(at, block, count);
        });
  }

  private boolean addBlock(int at, long[] block, int count) {
    return Words.addInPlace(bytes.array(), bytes.arrayOffset() + at * Long.BYTES, block, count);
  }

  private interface BlockAction {
    boolean run(int at, long[] block, int count);
  }

  /** Acts on a copy of every block, and returns whether the action said true for each. */
  private boolean allBlocks(Workers workers, BlockAction action) {
    AtomicBoolean all = new AtomicBoolean(true);
    workers.split(
        words(),
        (from, to) -> {
          long[] block = new long[Words.BLOCK];
          for (int at = from; at < to; at += Words.BLOCK) {
            int count = Math.min(Words.BLOCK, to - at);
            load(at, block, count);
            if (!action.run(at, block, count)) {
              all.set(false);
            }
          }
        });
    return all.get();
  }

  /** Overwrites the vector with zeros. */
  public void erase() {
    Arrays.fill(bytes.array(), bytes.arrayOffset(), bytes.arrayOffset() + bytes.limit(), (byte) 0);
  }

  @Override
  public Reader open(long word, @Nullable Reader spare) {
    LongBuffer rest = words.duplicate().position(Math.toIntExact(word));
    return (block, count) -> rest.get(block, 0, count);
  }

  @Override
  public String toString() {
    return "<" + size() + " symbols>";
  }
}
