package org.groupsecagg.core.internal.protocol;

import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.function.BiConsumer;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;

/** Writes a message's fields, little-endian. */
final class PacketWriter {
  static final int VERSION = 1;
  static final int MAGIC = 'G' | 'S' << 8 | 'A' << 16 | 'G' << 24;

  private final ByteArrayOutputStream out = new ByteArrayOutputStream();

  PacketWriter(Kind kind, RoundId round) {
    u32(MAGIC).u32(VERSION).u32(kind.code());
    u64(round.run().getMostSignificantBits()).u64(round.run().getLeastSignificantBits());
    u32(round.number());
  }

  PacketWriter u32(int value) {
    for (int shift = 0; shift < Integer.SIZE; shift += Byte.SIZE) {
      out.write(value >>> shift);
    }
    return this;
  }

  PacketWriter u64(long value) {
    return u32((int) value).u32((int) (value >>> Integer.SIZE));
  }

  PacketWriter flag(boolean value) {
    return u32(value ? 1 : 0);
  }

  PacketWriter bytes(byte[] value) {
    u32(value.length);
    out.writeBytes(value);
    return this;
  }

  <T> PacketWriter list(List<T> items, BiConsumer<PacketWriter, T> item) {
    u32(items.size());
    items.forEach(value -> item.accept(this, value));
    return this;
  }

  /** Returns the fields so far, for signing. */
  byte[] fields() {
    return out.toByteArray();
  }

  Packet finish() {
    return finish(Symbols.EMPTY, Workers.CALLER);
  }

  Packet finish(Symbols payload, Workers workers) {
    return Packet.of(ByteBuffer.wrap(fields()), payload, workers);
  }
}
