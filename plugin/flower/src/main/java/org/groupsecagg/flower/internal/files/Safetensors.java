package org.groupsecagg.flower.internal.files;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonToken;
import com.google.gson.stream.MalformedJsonException;
import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.StringReader;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.internal.Budget;
import org.groupsecagg.flower.internal.Npy;
import org.groupsecagg.flower.internal.Shapes;
import org.groupsecagg.flower.internal.TensorType;
import org.groupsecagg.flower.internal.Text;

/**
 * The safetensors format: the length of a JSON header, the header, and the tensors' little-endian,
 * row-major bytes with no gaps.
 */
final class Safetensors {
  static final int TELLING_BYTES = Long.BYTES + 1;

  private static final String METADATA = "__metadata__";
  private static final int LONGEST_HEADER = 100_000_000;

  /** What a byte of the header may cost in memory once it is parsed. */
  private static final int HEADER_GROWTH = 16;

  private record Entry(String name, TensorType type, long from, long to) {}

  private Safetensors() {}

  /** Returns whether a file starts with a length below 2^32 and a brace. */
  static boolean begins(byte[] start) {
    return ByteBuffer.wrap(start).getInt(Integer.BYTES) == 0 && start[Long.BYTES] == '{';
  }

  static IOException otherFormat() {
    return new IOException(
        "it is not in the safetensors format; if it is a Git LFS pointer, fetch the file itself");
  }

  /** Reads and checks a file's header. Tensors come in its order. */
  static Map<String, StoredTensor> open(Path file) throws IOException {
    try (InputStream in = new BufferedInputStream(Files.newInputStream(file))) {
      in.mark(TELLING_BYTES);
      if (!begins(Arrays.copyOf(in.readNBytes(TELLING_BYTES), TELLING_BYTES))) {
        throw otherFormat();
      }
      in.reset();
      return open(FileBytes.of(file), in);
    }
  }

  private static Map<String, StoredTensor> open(FileBytes bytes, InputStream in)
      throws IOException {
    long headerLength = Npy.take(in, Long.BYTES).getLong();
    long dataLength = bytes.length() - Long.BYTES - headerLength;
    if (headerLength > LONGEST_HEADER || dataLength < 0) {
      throw new IOException(
          "its header is cut off, or longer than the limit of " + LONGEST_HEADER + " bytes");
    }
    new Budget(Long.MAX_VALUE).claim(HEADER_GROWTH * headerLength);
    Map<String, Entry> entries =
        header(UTF_8.newDecoder().decode(Npy.take(in, (int) headerLength)).toString());
    List<Entry> stored = new ArrayList<>(entries.values());
    stored.sort(Comparator.comparingLong(Entry::from).thenComparingLong(Entry::to));
    long end = 0;
    for (Entry entry : stored) {
      check(entry.from == end, "its tensors overlap or leave a gap");
      end += entry.type.bytes();
      check(entry.to == end, "tensor '" + entry.name + "' has another size than its shape says");
    }
    check(end == dataLength, "its tensors need " + end + " bytes, and " + dataLength + " follow");
    Map<String, StoredTensor> tensors = new LinkedHashMap<>();
    entries.forEach(
        (name, entry) ->
            tensors.put(
                name,
                new StoredTensor(
                    bytes.file(), entry.type, bytes.from(Long.BYTES + headerLength + entry.from))));
    return tensors;
  }

  private static Map<String, Entry> header(String text) throws IOException {
    JsonReader json = new JsonReader(new StringReader(text));
    json.setStrictness(Strictness.STRICT);
    json.setNestingLimit(3);
    Map<String, Entry> entries = new LinkedHashMap<>();
    try {
      json.beginObject();
      while (json.hasNext()) {
        String name = json.nextName();
        if (name.equals(METADATA)) {
          json.skipValue();
        } else {
          check(entries.put(name, entry(name, json)) == null, "'" + name + "' occurs twice");
        }
        if (entries.size() > Budget.MOST_ENTRIES) {
          throw new IOException("it is past the limit of " + Budget.MOST_ENTRIES + " tensors");
        }
      }
      json.endObject();
      check(json.peek() == JsonToken.END_DOCUMENT, "its header goes on past its end");
    } catch (MalformedJsonException | IllegalStateException e) {
      throw new IllegalArgumentException("in its header: " + e.getMessage(), e);
    }
    return entries;
  }

  private static Entry entry(String name, JsonReader json) throws IOException {
    DType dtype = null;
    List<Long> shape = null;
    List<Long> offsets = List.of();
    json.beginObject();
    while (json.hasNext()) {
      switch (json.nextName()) {
        case "dtype" -> dtype = dtype(name, json.nextString());
        case "shape" -> shape = numbers(json);
        case "data_offsets" -> offsets = numbers(json);
        default -> json.skipValue();
      }
    }
    json.endObject();
    if (dtype == null || shape == null || offsets.size() != 2) {
      throw new IllegalArgumentException("tensor '" + name + "' lacks its type, shape or offsets");
    }
    return new Entry(name, new TensorType(dtype, shape), offsets.get(0), offsets.get(1));
  }

  private static List<Long> numbers(JsonReader json) throws IOException {
    List<Long> numbers = new ArrayList<>();
    json.beginArray();
    while (json.hasNext()) {
      check(numbers.size() < Shapes.MOST_DIMENSIONS, "a tensor has too many dimensions");
      numbers.add(json.nextLong());
    }
    json.endArray();
    return numbers;
  }

  private static DType dtype(String name, String code) throws IOException {
    for (DType dtype : DType.values()) {
      if (code(dtype).equals(code)) {
        return dtype;
      }
    }
    throw new IOException(
        Text.printable(
            "tensor '"
                + name
                + "' is "
                + code
                + ", not float16, bfloat16, float32, float64, an integer or bool; convert it"));
  }

  private static String code(DType dtype) {
    return switch (dtype) {
      case BOOL -> "BOOL";
      case BFLOAT16 -> "BF16";
      default -> dtype.name().substring(0, 1) + Byte.SIZE * dtype.bytes();
    };
  }

  private static void check(boolean valid, String problem) {
    if (!valid) {
      throw new IllegalArgumentException(problem);
    }
  }

  /**
   * Writes the header, and returns the sink for the data. The header keeps the model's order. The
   * widest types lie first, so that all are aligned.
   */
  static TensorSink start(Map<String, TensorType> layout, FileChannel file) throws IOException {
    if (layout.containsKey(METADATA)) {
      throw new IOException("safetensors reserves the name " + METADATA + "; rename that tensor");
    }
    JsonObject header = new JsonObject();
    // Some releases of Hugging Face's transformers refuse a file without this.
    JsonObject metadata = new JsonObject();
    metadata.addProperty("format", "pt");
    header.add(METADATA, metadata);
    layout.keySet().forEach(name -> header.add(name, new JsonObject()));
    List<Map.Entry<String, TensorType>> stored = new ArrayList<>(layout.entrySet());
    stored.sort(Comparator.comparingInt(tensor -> -tensor.getValue().dtype().bytes()));
    Map<String, Long> next = new HashMap<>();
    long at = 0;
    for (Map.Entry<String, TensorType> tensor : stored) {
      TensorType type = tensor.getValue();
      JsonObject entry = header.getAsJsonObject(tensor.getKey());
      entry.addProperty("dtype", code(type.dtype()));
      entry.add("shape", list(type.shape()));
      entry.add("data_offsets", list(List.of(at, at + type.bytes())));
      next.put(tensor.getKey(), at);
      at += type.bytes();
    }
    byte[] text = header.toString().getBytes(UTF_8);
    byte[] padding = " ".repeat(Math.floorMod(-text.length, Long.BYTES)).getBytes(UTF_8);
    int length = text.length + padding.length;
    write(
        file,
        0,
        ByteBuffer.allocate(Long.BYTES + length)
            .order(LITTLE_ENDIAN)
            .putLong(length)
            .put(text)
            .put(padding)
            .flip());
    return (name, data) -> {
      long offset = requireNonNull(next.get(name));
      next.put(name, offset + data.remaining());
      write(file, offset + Long.BYTES + length, data.slice());
    };
  }

  private static void write(FileChannel file, long position, ByteBuffer data) throws IOException {
    for (int at = 0; at < data.limit(); ) {
      at +=
          file.write(
              data.slice(at, Math.min(FileBytes.LONGEST_TRANSFER, data.limit() - at)),
              position + at);
    }
  }

  private static JsonArray list(List<? extends Number> numbers) {
    JsonArray list = new JsonArray();
    numbers.forEach(list::add);
    return list;
  }
}
