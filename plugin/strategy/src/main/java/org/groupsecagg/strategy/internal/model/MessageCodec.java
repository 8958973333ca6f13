package org.groupsecagg.strategy.internal.model;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.Set;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.wire.Greeting;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.TypedRecord;
import org.jspecify.annotations.Nullable;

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

  /** Beside a masked update: a hello for a later round. */
  public static final String NEXT = "next";

  public static final String PAYLOAD = "groupsecagg.payload";

  private static final String PACKET = "packet";
  private static final String SECOND_PACKET = "packet-2";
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
    ArrayRecord large = ArrayRecord.empty();
    byte[] fields = packet.header();
    if (fields.length <= MOST_INLINE_BYTES || packet.isFirstVersion()) {
      header = header.with(PACKET, fields);
    } else {
      large =
          large.with(
              PACKET, Array.wrap(DType.UINT8, List.of(fields.length), ByteBuffer.wrap(fields)));
    }
    ByteBuffer payload = packet.payloadBytes();
    if (payload.remaining() > MOST_INLINE_BYTES) {
      List<Integer> shape = List.of(payload.remaining() / Integer.BYTES);
      large = large.with(SYMBOLS, Array.wrap(DType.INT32, shape, payload));
    } else if (payload.hasRemaining()) {
      header = header.with(SYMBOLS, payload);
    }
    RecordDict content = RecordDict.of(HEADER, header);
    return large.asMap().isEmpty() ? content : content.with(PAYLOAD, large);
  }

  public static ConfigRecord header(Greeting greeting) {
    ConfigRecord header = ConfigRecord.empty();
    if (greeting.first() != null) {
      header = header.with(PACKET, greeting.first().header());
    }
    return greeting.second() == null
        ? header
        : header.with(SECOND_PACKET, greeting.second().header());
  }

  public static Greeting greeting(ConfigRecord header) {
    return new Greeting(packet(header, PACKET), packet(header, SECOND_PACKET));
  }

  /** Returns the packet with no payload that an entry holds, if the entry is there. */
  public static @Nullable Packet packet(ConfigRecord header, String entry) {
    return header.has(entry) ? Packet.of(header.getBytes(entry), ByteBuffer.allocate(0)) : null;
  }

  public static ConfigRecord header(RecordDict content) {
    ConfigRecord header = content.configRecords().get(HEADER);
    if (header == null) {
      throw Checks.refusal(
          "the message has no '%s' record; use SecureAggregation on the server and its mod on each"
              + " client",
          HEADER);
    }
    return header;
  }

  public static Packet unpack(RecordDict content) {
    ConfigRecord header = header(content);
    ArrayRecord large = content.arrayRecords().getOrDefault(PAYLOAD, ArrayRecord.empty());
    Checks.require(
        Set.of(PACKET, SYMBOLS).containsAll(large.asMap().keySet()),
        "the message holds arrays that do not belong; check its sender's version");
    ByteBuffer payload =
        large.has(SYMBOLS)
            ? large.get(SYMBOLS).data()
            : ByteBuffer.wrap(header.has(SYMBOLS) ? header.getBytes(SYMBOLS) : new byte[0]);
    if (!large.has(PACKET)) {
      return Packet.of(header.getBytes(PACKET), payload);
    }
    ByteBuffer data = large.get(PACKET).data();
    byte[] fields = new byte[data.remaining()];
    data.get(fields);
    return Packet.of(fields, payload);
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
