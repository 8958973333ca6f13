package org.groupsecagg.strategy.internal.model;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.groupsecagg.core.ErrorCode.MALFORMED_MESSAGE;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.TypedRecord;

/**
 * Puts protocol packets into Flower's records. Large payloads go in an array, which Flower chunks.
 */
public final class MessageCodec {
  public static final String HEADER = "groupsecagg";

  /** Beside a train request's packet: the type that the inner strategy gave the message. */
  public static final String INNER_TYPE = "message-type";

  /** Beside a train reply's packet: the name that the client gave its array record. */
  public static final String ARRAYS_NAME = "arrays-name";

  /** The type of an invitation to evaluate under the mask. */
  public static final String EVALUATION = "evaluate.groupsecagg";

  /** The type of an invitation to answer a query under the mask. */
  public static final String QUERY = "query.groupsecagg";

  /** Beside an invitation to a round of two exchanges: the mask request. */
  public static final String MASK = "mask";

  /** Beside a masked update: the announcement of a key for a later round. */
  public static final String NEXT = "next";

  public static final String PAYLOAD = "groupsecagg.payload";

  private static final String PACKET = "packet";

  private static final String SYMBOLS = "symbols";

  /** An array is three more objects for Flower, each a call on both sides: too many for 1 MiB. */
  private static final int MOST_INLINE_BYTES = 1 << 20;

  private static final long VALUE_BYTES = 16;

  private MessageCodec() {}

  /** Returns whether a message type is of a category, such as {@code train}. */
  public static boolean isOf(String category, String messageType) {
    return messageType.split("\\.", 2)[0].equals(category);
  }

  public static RecordDict pack(Packet packet) {
    ConfigRecord header = ConfigRecord.empty();
    Map<String, Array> arrays = new LinkedHashMap<>();
    byte[] fields = packet.header();
    if (fields.length <= MOST_INLINE_BYTES
        || !packet.version().has(WireVersion.Capability.LARGE_HEADERS)) {
      header = header.with(PACKET, fields);
    } else {
      arrays.put(PACKET, Array.wrap(DType.UINT8, List.of(fields.length), ByteBuffer.wrap(fields)));
    }
    List<ByteBuffer> segments = packet.segmentBytes();

    if (segments.size() > 1 || segments.get(0).remaining() > MOST_INLINE_BYTES) {
      for (int i = 0; i < segments.size(); i++) {
        ByteBuffer segment = segments.get(i);
        arrays.put(
            segmentName(i),
            Array.wrap(DType.INT32, List.of(segment.remaining() / Integer.BYTES), segment));
      }
    } else if (segments.get(0).hasRemaining()) {
      header = header.with(SYMBOLS, segments.get(0));
    }
    RecordDict content = RecordDict.of(HEADER, header);
    return arrays.isEmpty() ? content : content.with(PAYLOAD, ArrayRecord.of(arrays));
  }

  /** Returns the header that holds an invitation or a key announcement, in each of its versions. */
  public static ConfigRecord header(Map<WireVersion, Packet> packets) {
    Map<String, Object> entries = new LinkedHashMap<>();
    packets.forEach((version, packet) -> entries.put(version.entry(), packet.header()));
    return ConfigRecord.of(entries);
  }

  public static Map<WireVersion, Packet> packets(ConfigRecord header) {
    Map<WireVersion, Packet> packets = new TreeMap<>(WireVersions.BY_AGE);
    WireVersions.ALL.forEach(
        version -> packet(header, version.entry()).ifPresent(its -> packets.put(version, its)));
    return packets;
  }

  /** Returns the packet with no payload that an entry holds, if the entry is there. */
  public static Optional<Packet> packet(ConfigRecord header, String entry) {
    return Optional.of(entry)
        .filter(header::has)
        .map(key -> Packet.of(header.getBytes(key), ByteBuffer.allocate(0)));
  }

  public static ConfigRecord header(RecordDict content) {
    ConfigRecord header = content.configRecords().get(HEADER);
    if (header == null) {
      throw Checks.refusal(
          MALFORMED_MESSAGE,
          "the message has no '%s' record; use SecureAggregation on the server and its mod on each"
              + " client",
          HEADER);
    }
    return header;
  }

  public static Packet unpack(RecordDict content) {
    ConfigRecord header = header(content);
    ArrayRecord large = content.arrayRecords().getOrDefault(PAYLOAD, ArrayRecord.empty());
    List<ByteBuffer> segments = new ArrayList<>();
    while (large.has(segmentName(segments.size()))) {
      segments.add(large.get(segmentName(segments.size())).data());
    }
    Checks.require(
        large.asMap().size() == segments.size() + (large.has(PACKET) ? 1 : 0),
        MALFORMED_MESSAGE,
        "the message holds arrays that do not belong; check its sender's version");
    if (segments.isEmpty()) {
      segments.add(ByteBuffer.wrap(header.has(SYMBOLS) ? header.getBytes(SYMBOLS) : new byte[0]));
    }
    if (!large.has(PACKET)) {
      return Packet.of(header.getBytes(PACKET), segments);
    }
    ByteBuffer data = large.get(PACKET).data();
    byte[] fields = new byte[data.remaining()];
    data.get(fields);
    return Packet.of(fields, segments);
  }

  private static String segmentName(int index) {
    return index == 0 ? SYMBOLS : SYMBOLS + "-" + index;
  }

  /** Returns the version of a request's newest packet, or the oldest version if it has none. */
  public static WireVersion versionOf(Message request) {
    try {
      return packets(header(request.content())).values().stream()
          .map(Packet::version)
          .max(WireVersions.BY_AGE)
          .orElseThrow();
    } catch (RuntimeException e) {
      return WireVersions.ALL.get(0);
    }
  }

  /**
   * Returns the size of some content: 16 bytes for each name and value, and the bytes of names,
   * arrays and texts. The Python bridge counts the same way.
   */
  public static long bytes(Object content) {
    return bytes(content, ArrayStore.LOCAL);
  }

  /** The same, for content whose arrays may stand for those of a store. */
  public static long bytes(Object content, ArrayStore store) {
    if (content instanceof TypedRecord<?> record) {
      return record.asMap().entrySet().stream()
          .mapToLong(entry -> bytes(entry.getKey()) + bytes(entry.getValue(), store))
          .sum();
    } else if (content instanceof List<?> items) {
      return items.stream().mapToLong(MessageCodec::bytes).sum();
    } else if (content instanceof Array array) {
      return VALUE_BYTES + store.tensor(array).bytes();
    } else if (content instanceof ByteBuffer bytes) {
      return VALUE_BYTES + bytes.remaining();
    }
    return VALUE_BYTES + (content instanceof String text ? text.getBytes(UTF_8).length : 0);
  }
}
