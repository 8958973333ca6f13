package org.groupsecagg.strategy.internal.model;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.groupsecagg.core.ErrorCode.MALFORMED_MESSAGE;
import static org.groupsecagg.core.ErrorCode.TOO_LARGE;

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

  /** Beside an invitation to a round of two exchanges: the mask request. */
  public static final String MASK = "mask";

  /** Beside a masked update: the announcement of a key for a later round. */
  public static final String NEXT = "next";

  public static final String PAYLOAD = "groupsecagg.payload";

  private static final String PACKET = "packet";

  private static final String SYMBOLS = "symbols";

  /** An array is three more objects for Flower, each a call on both sides: too many for 1 MiB. */
  private static final int MOST_INLINE_BYTES = 1 << 20;

  private static final int SEGMENT_BYTES = Integer.BYTES << 22;
  private static final long VALUE_BYTES = 16;

  private MessageCodec() {}

  /** Returns whether a message type is of a category, such as {@code train}. */
  public static boolean isOf(String category, String messageType) {
    return messageType.split("\\.", 2)[0].equals(category);
  }

  public static RecordDict pack(Packet packet) {
    ConfigRecord header = ConfigRecord.empty();
    ArrayRecord large = ArrayRecord.empty();
    byte[] fields = packet.header();
    if (fields.length <= MOST_INLINE_BYTES
        || !packet.version().has(WireVersion.Capability.LARGE_HEADERS)) {
      header = header.with(PACKET, fields);
    } else {
      large =
          large.with(
              PACKET, Array.wrap(DType.UINT8, List.of(fields.length), ByteBuffer.wrap(fields)));
    }
    ByteBuffer payload = packet.payloadBytes();
    if (payload.remaining() > MOST_INLINE_BYTES) {
      int most =
          packet.version().has(WireVersion.Capability.SEGMENTS)
              ? SEGMENT_BYTES
              : payload.remaining();
      for (int at = 0; at < payload.remaining(); at += Math.min(most, payload.remaining() - at)) {
        ByteBuffer segment = payload.slice(at, Math.min(most, payload.remaining() - at));
        large =
            large.with(
                segmentName(at / most),
                Array.wrap(DType.INT32, List.of(segment.remaining() / Integer.BYTES), segment));
      }
    } else if (payload.hasRemaining()) {
      header = header.with(SYMBOLS, payload);
    }
    RecordDict content = RecordDict.of(HEADER, header);
    return large.asMap().isEmpty() ? content : content.with(PAYLOAD, large);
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
    ByteBuffer payload =
        segments.isEmpty()
            ? ByteBuffer.wrap(header.has(SYMBOLS) ? header.getBytes(SYMBOLS) : new byte[0])
            : joined(segments);
    if (!large.has(PACKET)) {
      return Packet.of(header.getBytes(PACKET), payload);
    }
    ByteBuffer data = large.get(PACKET).data();
    byte[] fields = new byte[data.remaining()];
    data.get(fields);
    return Packet.of(fields, payload);
  }

  private static String segmentName(int index) {
    return index == 0 ? SYMBOLS : SYMBOLS + "-" + index;
  }

  private static ByteBuffer joined(List<ByteBuffer> segments) {
    if (segments.size() == 1) {
      return segments.get(0);
    }
    long bytes = segments.stream().mapToLong(ByteBuffer::remaining).sum();
    Checks.require(
        bytes <= Integer.MAX_VALUE,
        TOO_LARGE,
        "a payload of %d bytes is too large; check its sender",
        bytes);
    ByteBuffer whole = ByteBuffer.allocate((int) bytes);
    segments.forEach(whole::put);
    return whole.flip();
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
    if (content instanceof TypedRecord<?> record) {
      return record.asMap().entrySet().stream()
          .mapToLong(entry -> bytes(entry.getKey()) + bytes(entry.getValue()))
          .sum();
    } else if (content instanceof List<?> items) {
      return items.stream().mapToLong(MessageCodec::bytes).sum();
    } else if (content instanceof Array array) {
      return VALUE_BYTES + array.data().remaining();
    } else if (content instanceof ByteBuffer bytes) {
      return VALUE_BYTES + bytes.remaining();
    }
    return VALUE_BYTES + (content instanceof String text ? text.getBytes(UTF_8).length : 0);
  }
}
