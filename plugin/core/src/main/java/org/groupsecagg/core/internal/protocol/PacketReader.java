package org.groupsecagg.core.internal.protocol;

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
final class PacketReader {
  private final ByteBuffer in;
  private final Envelope envelope;

  PacketReader(Packet packet, Kind kind) {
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

  PacketReader(Packet packet, Kind kind, Envelope expected, Workers workers) {
    this(packet, kind, workers);
    expect(expected);
  }

  void expect(Envelope expected) {
    Checks.require(
        envelope.equals(expected), "the message belongs to another round; it is stale or replayed");
  }

  Envelope envelope() {
    return envelope;
  }

  int u32() {
    check(in.remaining() >= Integer.BYTES);
    return in.getInt();
  }

  /** Reads a number from 0 to {@code most}. */
  int upTo(int most) {
    int value = u32();
    Checks.require(
        value >= 0 && value <= most,
        "a message holds %s where the limit is %d; check its sender",
        Integer.toUnsignedString(value),
        most);
    return value;
  }

  long u64() {
    return Integer.toUnsignedLong(u32()) | (long) u32() << Integer.SIZE;
  }

  double f64() {
    return Double.longBitsToDouble(u64());
  }

  String text() {
    return new String(bytes(), UTF_8);
  }

  boolean flag() {
    return upTo(1) == 1;
  }

  /** Returns the length of the bytes that come next, without reading them. */
  int peekLength() {
    check(in.remaining() >= Integer.BYTES);
    return in.getInt(in.position());
  }

  byte[] bytes() {
    int length = u32();
    check(length >= 0 && length <= in.remaining());
    byte[] value = new byte[length];
    in.get(value);
    return value;
  }

  byte[] bytes(int length) {
    byte[] value = bytes();
    check(value.length == length);
    return value;
  }

  <T> List<T> list(int most, Function<PacketReader, T> item) {
    List<T> items = new ArrayList<>();
    for (int left = upTo(most); left > 0; left--) {
      items.add(item.apply(this));
    }
    return items;
  }

  /** Returns the value once the message is known to hold nothing more. */
  <T> T end(T value) {
    check(!in.hasRemaining());
    return value;
  }

  private static void check(boolean whole) {
    Checks.require(whole, "a message is cut off or damaged; check the link to its sender");
  }
}
