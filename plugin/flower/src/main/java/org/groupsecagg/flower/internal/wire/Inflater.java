package org.groupsecagg.flower.internal.wire;

import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.io.StringReader;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.Metadata;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.TypedRecord;
import org.groupsecagg.flower.internal.Budget;
import org.groupsecagg.flower.internal.Npy;
import org.groupsecagg.flower.internal.TensorType;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.flower.internal.proto.FlowerProto;

/**
 * Reads one message from Flower's objects, checking each against its id. Each type may hold only
 * the next one down, so a message is never nested more than five deep.
 */
final class Inflater {
  /** What an object costs in memory beside its bytes. */
  private static final int OVERHEAD_BYTES = 512;

  private final Source source;
  private final Budget budget = new Budget(Budget.MOST_BYTES);
  private final Map<String, TypedRecord<?>> records = new HashMap<>();
  private final Map<String, Array> arrays;

  interface Source {
    ByteString fetch(String id) throws IOException;
  }

  private interface Child<T> {
    T read(String name, String id) throws IOException;
  }

  private interface Item {
    void read() throws IOException;
  }

  private record Parsed(String type, List<String> children, ByteString body) {}

  Inflater(Source source) {
    this(source, Map.of());
  }

  /** The arrays that are at hand, by their ids, are not fetched. */
  Inflater(Source source, Map<String, Array> atHand) {
    this.arrays = new HashMap<>(atHand);
    this.source = source;
  }

  Message message(String id) throws IOException {
    try {
      Parsed root = fetch(id, "Message");
      FlowerProto.Envelope envelope = FlowerProto.Envelope.parseFrom(root.body());
      Metadata metadata = metadata(envelope.getHeader());
      if (envelope.hasFailure()) {
        return Message.of(
            metadata,
            new MessageError(envelope.getFailure().getCode(), envelope.getFailure().getReason()));
      }
      check(root.children().size() == 1, "a message must have one child");
      return Message.of(
          metadata,
          RecordDict.of(
              references(
                  fetch(root.children().get(0), "RecordDict"), (name, child) -> record(child))));
    } catch (TensorType.TooLarge e) {
      throw new IOException(e.getMessage(), e);
    } catch (IllegalArgumentException | IllegalStateException e) {
      throw new IOException("the message is malformed: " + Text.printable(e.getMessage()), e);
    }
  }

  static Metadata metadata(FlowerProto.Header header) {
    return new Metadata(
        header.getRun(),
        header.getId(),
        header.getSource(),
        header.getDestination(),
        header.getReplyTo(),
        header.getGroup(),
        header.getType(),
        header.getTtlSeconds());
  }

  private TypedRecord<?> record(String id) throws IOException {
    TypedRecord<?> record = records.get(id);
    if (record == null) {
      Parsed object = fetch(id, "ArrayRecord", "MetricRecord", "ConfigRecord");
      record =
          switch (object.type()) {
            case "ArrayRecord" -> ArrayRecord.of(references(object, this::array));
            case "MetricRecord" -> MetricRecord.of(values(object));
            default -> ConfigRecord.of(values(object));
          };
      records.put(id, record);
    }
    return record;
  }

  private Map<String, Object> values(Parsed object) throws IOException {
    budget.claim(Values.footprint(object.body()));
    return Values.decode(object.body().asReadOnlyByteBuffer());
  }

  private <T> Map<String, T> references(Parsed object, Child<T> child) throws IOException {
    Map<String, T> entries = new LinkedHashMap<>();
    JsonReader json = json(object);
    json.beginObject();
    while (json.hasNext()) {
      check(
          entries.size() < Budget.MOST_ENTRIES,
          "a record is past the limit of " + Budget.MOST_ENTRIES + " entries");
      String name = json.nextName();
      budget.claim(OVERHEAD_BYTES + 2L * name.length());
      check(
          entries.put(name, child.read(name, json.nextString())) == null,
          "a record repeats a name");
    }
    json.endObject();
    return entries;
  }

  private Array array(String name, String id) throws IOException {
    Array known = arrays.get(id);
    if (known != null) {
      return known;
    }
    Parsed object = fetch(id, "Array");
    Map<Integer, ByteString> chunks = new HashMap<>();
    ByteString npy = ByteString.EMPTY;
    for (int index : chunkOrder(name, object)) {
      check(index >= 0 && index < object.children().size(), "an array names a chunk that it lacks");
      ByteString chunk = chunks.get(index);
      if (chunk == null) {
        chunk = fetch(object.children().get(index), "ArrayChunk").body();
        chunks.put(index, chunk);
      }
      budget.claim(chunk.size());
      npy = npy.concat(chunk);
    }
    Array array = Npy.read(name, npy.newInput(), npy.size());
    arrays.put(id, array);
    return array;
  }

  /**
   * The type and shape are read from the npy header, as Flower does. Those that the object declares
   * serve only to refuse a tensor of 2 GiB before its chunks are fetched.
   */
  private List<Integer> chunkOrder(String name, Parsed object) throws IOException {
    List<Integer> order = new ArrayList<>();
    List<Long> shape = new ArrayList<>();
    String declared = "";
    JsonReader json = json(object);
    json.beginObject();
    while (json.hasNext()) {
      switch (json.nextName()) {
        case "arraychunk_ids" -> readList(json, () -> order.add(json.nextInt()));
        case "shape" -> readList(json, () -> shape.add(json.nextLong()));
        case "dtype" -> declared = json.nextString();
        default -> json.skipValue();
      }
    }
    for (DType dtype : DType.values()) {
      if (dtype.toString().equals(declared)) {
        new TensorType(dtype, shape).arrayShape(name);
      }
    }
    return order;
  }

  private void readList(JsonReader json, Item item) throws IOException {
    json.beginArray();
    while (json.hasNext()) {
      budget.claim(OVERHEAD_BYTES);
      item.read();
    }
    json.endArray();
  }

  private static JsonReader json(Parsed object) {
    JsonReader json = new JsonReader(new StringReader(object.body().toStringUtf8()));
    json.setStrictness(Strictness.STRICT);
    json.setNestingLimit(2);
    return json;
  }

  private Parsed fetch(String id, String... types) throws IOException {
    ByteString object = source.fetch(id);
    check(Deflated.id(object).equals(id), "an object does not match its id");
    int end = 0;
    while (end < object.size() && object.byteAt(end) != 0) {
      end++;
    }
    String[] header = object.substring(0, end).toStringUtf8().split(" ", 4);
    check(
        end < object.size()
            && header.length == 3
            && header[2].equals(Integer.toString(object.size() - end - 1)),
        "an object has a bad header");
    check(
        Arrays.asList(types).contains(header[0]),
        "an object is not of the type that belongs there");
    List<String> children =
        header[1].isEmpty() ? List.of() : List.of(header[1].split(",", Budget.MOST_ENTRIES));
    return new Parsed(header[0], children, object.substring(end + 1));
  }

  private static void check(boolean valid, String problem) throws IOException {
    if (!valid) {
      throw new IOException(
          "the message is malformed: "
              + problem
              + "; check the link and the sender's Flower version");
    }
  }
}
