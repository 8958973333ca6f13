package org.groupsecagg.core.internal.wire;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.function.BiConsumer;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.EncryptedShare;

/** Writes a message's fields, little-endian. */
public final class PacketWriter {
  static final int MAGIC = 'G' | 'S' << 8 | 'A' << 16 | 'G' << 24;

  private final ByteArrayOutputStream out = new ByteArrayOutputStream();
  private final Envelope envelope;

  public PacketWriter(Kind kind, Envelope envelope) {
    this.envelope = envelope;
    RoundId round = envelope.round();
    u32(MAGIC).u32(envelope.version().number()).u32(kind.code());
    u64(round.run().getMostSignificantBits()).u64(round.run().getLeastSignificantBits());
    u32(round.number());
  }

  public Envelope envelope() {
    return envelope;
  }

  public PacketWriter u32(int value) {
    for (int shift = 0; shift < Integer.SIZE; shift += Byte.SIZE) {
      out.write(value >>> shift);
    }
    return this;
  }

  public PacketWriter u64(long value) {
    return u32((int) value).u32((int) (value >>> Integer.SIZE));
  }

  public PacketWriter f64(double value) {
    return u64(Double.doubleToLongBits(value));
  }

  public PacketWriter text(String value) {
    return bytes(value.getBytes(UTF_8));
  }

  public PacketWriter flag(boolean value) {
    return u32(value ? 1 : 0);
  }

  public PacketWriter bytes(byte[] value) {
    u32(value.length);
    out.writeBytes(value);
    return this;
  }

  PacketWriter share(EncryptedShare share) {
    return bytes(share.bytes());
  }

  PacketWriter parameters(RoundParameters value) {
    u32(envelope.version().designs().indexOf(value.design()));
    return u32(value.clients()).u32(value.survivors()).u32(value.colluders());
  }

  public <T> PacketWriter list(List<T> items, BiConsumer<PacketWriter, T> item) {
    u32(items.size());
    items.forEach(value -> item.accept(this, value));
    return this;
  }

  /** Returns the fields so far, for signing. */
  public byte[] fields() {
    return out.toByteArray();
  }

  public Packet finish() {
    return finish(Segments.EMPTY, Workers.CALLER);
  }

  public Packet finish(Segments payload, Workers workers) {
    return Packet.of(ByteBuffer.wrap(fields()), payload, workers);
  }
}
