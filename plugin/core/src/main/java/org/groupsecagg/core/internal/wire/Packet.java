package org.groupsecagg.core.internal.wire;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.zip.CRC32C;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;

/**
 * A protocol message as it travels. The payload is kept apart so that it is never copied.
 *
 * @param header the fields, ending in a CRC-32C that covers them and the payload
 * @param payload X or Y, or nothing
 */
@SuppressWarnings("ArrayRecordComponent")
public record Packet(byte[] header, Segments payload) {
  /** Each segment's bytes are checked in parts of this size, so that threads can share the work. */
  private static final int PART = 1 << 18;

  /** Returns the packet that has these fields, followed by their CRC. */
  public static Packet of(ByteBuffer fields, Segments payload, Workers workers) {
    List<ByteBuffer> parts = new ArrayList<>();
    for (Symbols segment : payload.parts()) {
      ByteBuffer bytes = segment.bytes();
      for (int at = 0; at < bytes.limit(); at += Math.min(PART, bytes.limit() - at)) {
        parts.add(bytes.slice(at, Math.min(PART, bytes.limit() - at)));
      }
    }
    ByteBuffer partCrcs = ByteBuffer.allocate(parts.size() * Integer.BYTES).order(LITTLE_ENDIAN);
    workers.each(parts.size(), i -> partCrcs.putInt(i * Integer.BYTES, crc(parts.get(i))));
    return new Packet(
        ByteBuffer.allocate(fields.remaining() + Integer.BYTES)
            .order(LITTLE_ENDIAN)
            .put(fields.duplicate())
            .putInt(crc(fields, partCrcs))
            .array(),
        payload);
  }

  /** Views a packet that has arrived. */
  public static Packet of(byte[] header, ByteBuffer payload) {
    return of(header, List.of(payload));
  }

  /** Views a packet that has arrived with these segments. */
  public static Packet of(byte[] header, List<ByteBuffer> segments) {
    return new Packet(header, new Segments(segments.stream().map(Symbols::wrap).toList()));
  }

  public List<ByteBuffer> segmentBytes() {
    return payload.parts().stream().map(Symbols::bytes).toList();
  }

  /** Returns a view of the header without its CRC. */
  public ByteBuffer fields() {
    return ByteBuffer.wrap(header, 0, Math.max(0, header.length - Integer.BYTES))
        .order(LITTLE_ENDIAN);
  }

  /** Returns the version of a packet that this side has written or has checked. */
  public WireVersion version() {
    return WireVersions.numbered(fields().getInt(Integer.BYTES));
  }

  private static int crc(ByteBuffer... buffers) {
    CRC32C crc = new CRC32C();
    for (ByteBuffer buffer : buffers) {
      crc.update(buffer.duplicate());
    }
    return (int) crc.getValue();
  }
}
