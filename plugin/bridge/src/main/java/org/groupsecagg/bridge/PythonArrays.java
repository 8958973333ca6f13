package org.groupsecagg.bridge;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import com.google.gson.JsonElement;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Consumer;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;
import org.groupsecagg.strategy.internal.model.ArrayStore;
import org.groupsecagg.strategy.internal.model.StoredTensor;

/**
 * The large arrays of a round, which stay in Python. A message holds a random token in the place of
 * each, and their values cross a slice at a time. The other end is held_arrays.py.
 */
final class PythonArrays implements ArrayStore {
  private static final int TOKEN_BYTES = 16;

  /** A smaller array crosses whole, which is faster than asking for it. */
  private static final int MOST_INLINE_BYTES = 1 << 16;

  private final PythonGrid python;
  private final Map<Array, Held> held = new HashMap<>();

  /** A server app in Java sends its own messages, and needs its average here. */
  private boolean strategyIsInPython;

  PythonArrays(PythonGrid python) {
    this.python = python;
  }

  /**
   * Takes the types and shapes of the arrays that a request's tokens stand for, and forgets all
   * earlier ones.
   */
  void learn(Frame request) {
    strategyIsInPython = true;
    held.clear();
    request
        .header
        .getAsJsonObject("held")
        .asMap()
        .forEach(
            (token, facts) -> {
              List<JsonElement> items = facts.getAsJsonArray().asList();
              DType dtype = DType.valueOf(items.get(0).getAsString().toUpperCase(Locale.ROOT));
              List<Integer> shape = items.stream().skip(1).map(JsonElement::getAsInt).toList();
              held.put(standIn(token), new Held(python, token, dtype, shape));
            });
  }

  private static Array standIn(String token) {
    byte[] bytes = HexFormat.of().parseHex(token);
    return Array.wrap(DType.UINT8, List.of(bytes.length), ByteBuffer.wrap(bytes));
  }

  @Override
  public StoredTensor tensor(Array array) {
    // Looking up a large array would hash all of it.
    StoredTensor known =
        array.dtype() == DType.UINT8 && array.size() == TOKEN_BYTES ? held.get(array) : null;
    return known == null ? StoredTensor.of(array) : known;
  }

  @Override
  public long mostBytes() {
    return strategyIsInPython ? Long.MAX_VALUE : ArrayStore.super.mostBytes();
  }

  @Override
  public Output create(DType dtype, List<Integer> shape) {
    if (!strategyIsInPython || new Held(python, "", dtype, shape).bytes() <= MOST_INLINE_BYTES) {
      return ArrayStore.super.create(dtype, shape);
    }
    String token =
        python
            .call(new Frame("create").with("dtype", dtype.toString()).with("shape", shape))
            .text("token");
    return new Output() {
      @Override
      public void write(long from, int count, Consumer<ByteBuffer> filler) {
        byte[] data = new byte[count * dtype.bytes()];
        filler.accept(ByteBuffer.wrap(data).order(LITTLE_ENDIAN));
        python.call(
            new Frame("write")
                .with("token", token)
                .with("offset", from * dtype.bytes())
                .withBlob(data));
      }

      @Override
      public Array array() {
        return standIn(token);
      }
    };
  }

  private record Held(PythonGrid python, String token, DType dtype, List<Integer> shape)
      implements StoredTensor {
    @Override
    public Array slice(long from, int count) {
      Frame values =
          python.call(
              new Frame("read").with("token", token).with("from", from).with("count", count));
      return Array.wrap(dtype, List.of(count), ByteBuffer.wrap(values.onlyBlob()));
    }
  }
}
