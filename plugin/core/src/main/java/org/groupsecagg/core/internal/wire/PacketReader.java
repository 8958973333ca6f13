package org.groupsecagg.core.internal.wire;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;
import java.util.function.Function;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.field.Workers;

/** Reads a message's fields. No length is trusted before it is checked against what has come. */
public final class PacketReader {
  private final ByteBuffer in;
  private final Envelope envelope;

  public PacketReader(Packet packet, Kind kind) {
    this(packet, kind, Workers.CALLER);
  }

  private PacketReader(Packet packet, Kind kind, Workers workers) {
    in = packet.fields();
    check(Arrays.equals(packet.header(), Packet.of(in, packet.payload(), workers).header()));
    check(u32() == PacketWriter.MAGIC);
    int version = u32();
    Checks.require(
        version >= 1 && version <= Envelope.NEWEST,
        "the peer speaks protocol version %d and this side %d; install the same release on both",
        version,
        Envelope.NEWEST);
    Checks.require(
        u32() == kind.code(),
        "expected a message of kind %s; this one is stale or misrouted",
        kind);
    envelope = new Envelope(new RoundId(new UUID(u64(), u64()), u32()), version);
  }

  public PacketReader(Packet packet, Kind kind, Envelope expected, Workers workers) {
    this(packet, kind, workers);
    expect(expected);
  }

  public void expect(Envelope expected) {
    Checks.require(
        envelope.equals(expected), "the message belongs to another round; it is stale or replayed");
  }

  public Envelope envelope() {
    return envelope;
  }

  public int u32() {
    check(in.remaining() >= Integer.BYTES);
    return in.getInt();
  }

  /** Reads a number from 0 to {@code most}. */
  public int upTo(int most) {
    int value = u32();
    Checks.require(
        value >= 0 && value <= most,
        "a message holds %s where the limit is %d; check its sender",
        Integer.toUnsignedString(value),
        most);
    return value;
  }

  public long u64() {
    return Integer.toUnsignedLong(u32()) | (long) u32() << Integer.SIZE;
  }

  public double f64() {
    return Double.longBitsToDouble(u64());
  }

  public String text() {
    return new String(bytes(), UTF_8);
  }

  public boolean flag() {
    return upTo(1) == 1;
  }

  /** Returns the length of the bytes that come next, without reading them. */
  public int peekLength() {
    check(in.remaining() >= Integer.BYTES);
    return in.getInt(in.position());
  }

  public byte[] bytes() {
    int length = u32();
    check(length >= 0 && length <= in.remaining());
    byte[] value = new byte[length];
    in.get(value);
    return value;
  }

  public byte[] bytes(int length) {
    byte[] value = bytes();
    check(value.length == length);
    return value;
  }

  public <T> List<T> list(int most, Function<PacketReader, T> item) {
    List<T> items = new ArrayList<>();
    for (int left = upTo(most); left > 0; left--) {
      items.add(item.apply(this));
    }
    return items;
  }

  /** Returns the value once the message is known to hold nothing more. */
  public <T> T end(T value) {
    check(!in.hasRemaining());
    return value;
  }

  private static void check(boolean whole) {
    Checks.require(whole, "a message is cut off or damaged; check the link to its sender");
  }
}
