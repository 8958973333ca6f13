package org.groupsecagg.strategy.internal.audit;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.US_ASCII;

import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Pattern;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.model.MessageCodec;

/** Finds the protocol's packets in a message, whatever their kind and wire version. */
final class Packets {
  static final String PACKET = "packet";
  static final String SYMBOLS = "symbols";

  private static final Pattern SECURE_TYPE = Pattern.compile("\\w+\\.groupsecagg(_\\w+)?");
  private static final ByteBuffer MAGIC = ByteBuffer.wrap("GSAG".getBytes(US_ASCII));
  private static final int START_BYTES = 32;

  /** What every packet says at its start. The run's id is in hexadecimal. */
  record Start(long kind, String run, long round) {
    static Start of(byte[] header) {
      ByteBuffer in = ByteBuffer.wrap(header).order(LITTLE_ENDIAN);
      return new Start(
          Integer.toUnsignedLong(in.getInt(8)),
          HexFormat.of().formatHex(header, 12, 28),
          Integer.toUnsignedLong(in.getInt(28)));
    }

    boolean isSameRound(Start other) {
      return run.equals(other.run) && round == other.round;
    }
  }

  private Packets() {}

  /** Returns whether a type is the protocol's, even if it is of a later release. */
  static boolean isSecure(String messageType) {
    return SECURE_TYPE.matcher(messageType).matches();
  }

  static boolean isInvitation(String messageType) {
    return messageType.endsWith(".groupsecagg");
  }

  static boolean isPacket(ByteBuffer bytes) {
    return bytes.remaining() >= START_BYTES
        && bytes.slice(bytes.position(), MAGIC.limit()).equals(MAGIC);
  }

  /** Returns the header of each packet, in the order of their entries' names. */
  static Map<String, byte[]> headers(RecordDict content) {
    Map<String, Object> entries = new HashMap<>(header(content).asMap());
    entries.remove(SYMBOLS);
    if (payload(content).has(PACKET)) {
      entries.put(PACKET, payload(content).get(PACKET).data());
    }
    Map<String, byte[]> headers = new TreeMap<>();
    entries.forEach(
        (name, value) -> {
          if (value instanceof ByteBuffer bytes && isPacket(bytes)) {
            byte[] header = new byte[bytes.remaining()];
            bytes.get(bytes.position(), header);
            headers.put(name, header);
          }
        });
    return headers;
  }

  static ConfigRecord header(RecordDict content) {
    return content.configRecords().getOrDefault(MessageCodec.HEADER, ConfigRecord.empty());
  }

  static ArrayRecord payload(RecordDict content) {
    return content.arrayRecords().getOrDefault(MessageCodec.PAYLOAD, ArrayRecord.empty());
  }
}
