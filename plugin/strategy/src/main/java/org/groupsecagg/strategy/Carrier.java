package org.groupsecagg.strategy;

import java.nio.ByteBuffer;
import java.util.List;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.protocol.Packet;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;

/**
 * Puts protocol packets into Flower's records. Large payloads go in an array, which Flower chunks.
 */
final class Carrier {
  static final String HEADER = "groupsecagg";

  /** Beside a train request's packet: the type that the inner strategy gave the message. */
  static final String INNER_TYPE = "message-type";

  /** Beside a train reply's packet: the name that the client gave its array record. */
  static final String ARRAYS_NAME = "arrays-name";

  private static final String PACKET = "packet";
  private static final String PAYLOAD = "groupsecagg.payload";
  private static final String SYMBOLS = "symbols";

  /** An array is three more objects for Flower, each a call on both sides: too many for 1 MiB. */
  private static final int MOST_INLINE_SYMBOLS = 1 << 18;

  private Carrier() {}

  static RecordDict pack(Packet packet) {
    Symbols payload = packet.payload();
    if (payload.size() <= MOST_INLINE_SYMBOLS) {
      ConfigRecord header = header(packet);
      return RecordDict.of(
          HEADER, payload.size() == 0 ? header : header.with(SYMBOLS, payload.bytes()));
    }
    Array symbols = Array.wrap(DType.INT32, List.of(payload.size()), payload.bytes());
    return RecordDict.of(HEADER, header(packet)).with(PAYLOAD, ArrayRecord.of(SYMBOLS, symbols));
  }

  static ConfigRecord header(Packet packet) {
    return ConfigRecord.of(PACKET, packet.header());
  }

  static ConfigRecord header(RecordDict content) {
    ConfigRecord header = content.configRecords().get(HEADER);
    if (header == null) {
      throw Checks.refusal(
          "the message has no '%s' record; use SecureAggregation on the server and its mod on each"
              + " client",
          HEADER);
    }
    return header;
  }

  static Packet unpack(RecordDict content) {
    ConfigRecord header = header(content);
    ArrayRecord large = content.arrayRecords().get(PAYLOAD);
    Symbols payload =
        large != null
            ? Symbols.wrap(large.get(SYMBOLS).data())
            : header.has(SYMBOLS)
                ? Symbols.wrap(ByteBuffer.wrap(header.getBytes(SYMBOLS)))
                : Symbols.EMPTY;
    return new Packet(header.getBytes(PACKET), payload);
  }

  /** Returns a reply's example count, which may be 0. */
  static long examples(RecordDict content) {
    Object count =
        content.metricRecords().size() == 1
            ? content.metrics().asMap().get(MetricRecord.NUM_EXAMPLES)
            : null;
    if (!(count instanceof Number number)) {
      throw Checks.refusal(
          "the example count is missing; reply with one MetricRecord that has a single number under"
              + " num-examples");
    }
    double value = number.doubleValue();
    Checks.require(
        value >= 0 && value <= Limits.EXAMPLES && value == Math.rint(value),
        "the example count must be a whole number from 0 to %d, got %s; fix num-examples",
        Limits.EXAMPLES,
        number);
    return number.longValue();
  }
}
