package org.groupsecagg.bridge;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.Gson;
import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import com.google.gson.JsonPrimitive;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.Metadata;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.TypedRecord;
import org.groupsecagg.flower.internal.Npy;
import org.groupsecagg.strategy.internal.remote.RemoteGrid;

/**
 * One message between Python and Java: a JSON header, and blobs that it names by index. An array
 * that many messages share crosses once. A scalar is a string that starts with its type, so that
 * 64-bit integers, NaN and bytes survive.
 */
public final class Frame {
  final JsonObject header;

  /**
   * Outgoing, each is an {@link Array} or bytes. Incoming, bytes until they are read as an array.
   */
  private final List<Object> blobs = new ArrayList<>();

  private final IdentityHashMap<Array, Integer> sent = new IdentityHashMap<>();

  public Frame(String operation) {
    header = new JsonObject();
    header.addProperty("op", operation);
  }

  private Frame(JsonObject header) {
    this.header = header;
  }

  public static Frame read(DataInputStream in) throws IOException {
    Frame frame = new Frame(JsonParser.parseString(new String(blob(in), UTF_8)).getAsJsonObject());
    for (int left = in.readInt(); left > 0; left--) {
      frame.blobs.add(blob(in));
    }
    return frame;
  }

  private static byte[] blob(DataInputStream in) throws IOException {
    byte[] bytes = new byte[in.readInt()];
    in.readFully(bytes);
    return bytes;
  }

  public void write(DataOutputStream out) throws IOException {
    byte[] json = header.toString().getBytes(UTF_8);
    out.writeInt(json.length);
    out.write(json);
    out.writeInt(blobs.size());
    for (Object blob : blobs) {
      if (blob instanceof Array array) {
        out.writeInt(Npy.header(array).length + array.data().remaining());
        Npy.write(array, out);
      } else {
        out.writeInt(((byte[]) blob).length);
        out.write((byte[]) blob);
      }
    }
    out.flush();
  }

  public String text(String key) {
    return header.get(key).getAsString();
  }

  List<String> texts(String key) {
    return header.getAsJsonArray(key).asList().stream().map(JsonElement::getAsString).toList();
  }

  Frame with(String key, Object value) {
    header.add(key, new Gson().toJsonTree(value));
    return this;
  }

  Frame withBlob(byte[] blob) {
    add(blob);
    return this;
  }

  byte[] onlyBlob() {
    return (byte[]) blobs.get(0);
  }

  public Frame withMessages(List<Message> messages) {
    return with("messages", messages.stream().map(this::encode).toList());
  }

  Frame withValues(String key, Map<String, ?> values) {
    return with(key, encodeValues(values));
  }

  public List<Message> messages() {
    return header.getAsJsonArray("messages").asList().stream()
        .map(json -> decode(json.getAsJsonObject()))
        .toList();
  }

  ConfigRecord config(String key) {
    return ConfigRecord.of(decodeValues(header.getAsJsonObject(key)));
  }

  ArrayRecord arrays(String key) {
    return arrays(decodeValues(header.getAsJsonObject(key)));
  }

  private static ArrayRecord arrays(Map<String, Object> values) {
    Map<String, Array> arrays = new LinkedHashMap<>();
    values.forEach((name, array) -> arrays.put(name, (Array) array));
    return ArrayRecord.of(arrays);
  }

  private JsonObject encode(Message message) {
    Metadata metadata = message.metadata();
    JsonObject json = new JsonObject();
    json.addProperty("src", Long.toUnsignedString(metadata.srcNodeId()));
    json.addProperty("dst", Long.toUnsignedString(metadata.dstNodeId()));
    json.addProperty("group", metadata.groupId());
    json.addProperty("type", metadata.messageType());
    json.addProperty("ttl", Double.toString(metadata.ttlSeconds()));
    if (message.hasError()) {
      json.addProperty("code", message.error().code());
      json.addProperty("reason", message.error().reason());
      return json;
    }
    JsonObject content = new JsonObject();
    message
        .content()
        .asMap()
        .forEach(
            (name, record) -> {
              JsonObject tagged = new JsonObject();
              tagged.addProperty("kind", record.getClass().getSimpleName());
              tagged.add("entries", encodeValues(record.asMap()));
              content.add(name, tagged);
            });
    json.add("content", content);
    return json;
  }

  private JsonObject encodeValues(Map<String, ?> values) {
    JsonObject json = new JsonObject();
    values.forEach((name, value) -> json.add(name, encodeValue(value)));
    return json;
  }

  private JsonElement encodeValue(Object value) {
    if (value instanceof List<?> items) {
      JsonArray list = new JsonArray();
      items.forEach(item -> list.add(encodeValue(item)));
      return list;
    } else if (value instanceof Array array) {
      return new JsonPrimitive("a" + sent.computeIfAbsent(array, this::add));
    } else if (value instanceof ByteBuffer buffer) {
      byte[] bytes = new byte[buffer.remaining()];
      buffer.duplicate().get(bytes);
      return new JsonPrimitive("x" + add(bytes));
    }
    String tag =
        value instanceof Long || value instanceof BigInteger
            ? "i"
            : value instanceof Double ? "f" : value instanceof Boolean ? "b" : "s";
    return new JsonPrimitive(tag + value);
  }

  private int add(Object blob) {
    blobs.add(blob);
    return blobs.size() - 1;
  }

  /** A message that cannot be read becomes an error, so that it costs only its sender. */
  private Message decode(JsonObject json) {
    Metadata metadata =
        new Metadata(
            0,
            "",
            Long.parseUnsignedLong(json.get("src").getAsString()),
            Long.parseUnsignedLong(json.get("dst").getAsString()),
            json.get("replyTo").getAsString(),
            json.get("group").getAsString(),
            json.get("type").getAsString(),
            Double.parseDouble(json.get("ttl").getAsString()));
    if (!json.has("content")) {
      return Message.of(
          metadata,
          new MessageError(json.get("code").getAsLong(), json.get("reason").getAsString()));
    }
    try {
      Map<String, TypedRecord<?>> records = new LinkedHashMap<>();
      json.getAsJsonObject("content")
          .asMap()
          .forEach((name, tagged) -> records.put(name, decodeRecord(tagged.getAsJsonObject())));
      return Message.of(metadata, RecordDict.of(records));
    } catch (IllegalArgumentException e) {
      return Message.of(
          metadata,
          new MessageError(
              RemoteGrid.REPLY_UNREADABLE, "the message cannot be read: " + e.getMessage()));
    }
  }

  private TypedRecord<?> decodeRecord(JsonObject tagged) {
    Map<String, Object> values = decodeValues(tagged.getAsJsonObject("entries"));
    return switch (tagged.get("kind").getAsString()) {
      case "MetricRecord" -> MetricRecord.of(values);
      case "ConfigRecord" -> ConfigRecord.of(values);
      default -> arrays(values);
    };
  }

  private Map<String, Object> decodeValues(JsonObject json) {
    Map<String, Object> values = new LinkedHashMap<>();
    json.asMap().forEach((name, value) -> values.put(name, decodeValue(value)));
    return values;
  }

  private Object decodeValue(JsonElement json) {
    if (json instanceof JsonArray items) {
      return items.asList().stream().map(this::decodeValue).toList();
    }
    String text = json.getAsString().substring(1);
    return switch (json.getAsString().charAt(0)) {
      case 'i' -> new BigInteger(text);
      case 'f' -> Double.parseDouble(text);
      case 'b' -> Boolean.parseBoolean(text);
      case 'x' -> blobs.get(Integer.parseInt(text));
      case 'a' -> array(Integer.parseInt(text));
      default -> text;
    };
  }

  private Array array(int index) {
    if (blobs.get(index) instanceof byte[] npy) {
      try {
        blobs.set(index, Npy.adopt(npy));
      } catch (IOException e) {
        throw new IllegalArgumentException("an array is refused: " + e.getMessage(), e);
      }
    }
    return (Array) blobs.get(index);
  }
}
