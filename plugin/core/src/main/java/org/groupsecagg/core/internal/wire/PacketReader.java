package org.groupsecagg.core.internal.wire;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.groupsecagg.core.ErrorCode.MALFORMED_MESSAGE;
import static org.groupsecagg.core.ErrorCode.STALE_MESSAGE;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;
import java.util.function.Function;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.EncryptedShare;
import org.groupsecagg.core.internal.keys.Sha256;

/** Reads a message's fields. No length is trusted before it is checked against what has come. */
public final class PacketReader {
  private final ByteBuffer in;
  private final Packet packet;
  private final Envelope envelope;

  public PacketReader(Packet packet, Kind kind) {
    this(packet, kind, Workers.CALLER);
  }

  private PacketReader(Packet packet, Kind kind, Workers workers) {
    this.packet = packet;
    in = packet.fields();
    check(Arrays.equals(packet.header(), Packet.of(in, packet.payload(), workers).header()));
    check(u32() == PacketWriter.MAGIC);
    WireVersion version = WireVersions.numbered(u32());
    // Check 3: a request of one step must not pass for that of another.
    Checks.require(
        u32() == kind.code(),
        STALE_MESSAGE,
        "expected a message of kind %s; this one is stale or misrouted",
        kind);
    envelope = new Envelope(new RoundId(new UUID(u64(), u64()), u32()), version);
  }

  public PacketReader(Packet packet, Kind kind, Envelope expected, Workers workers) {
    this(packet, kind, workers);
    expect(expected);
  }

  /** Check 3: a message of another round or version could be a replay. */
  public void expect(Envelope expected) {
    Checks.require(
        envelope.equals(expected),
        STALE_MESSAGE,
        "the message belongs to another round; it is stale or replayed");
  }

  public Envelope envelope() {
    return envelope;
  }

  /** Returns the hash of the whole header. That of a mask request is its transcript. */
  public byte[] hash() {
    return Sha256.of(packet.header());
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
        MALFORMED_MESSAGE,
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

  EncryptedShare share() {
    return new EncryptedShare(bytes());
  }

  /** Check 19: only parameters under which a sum hides something can be made. */
  RoundParameters parameters() {
    List<Design> designs = envelope.version().designs();
    Design design = designs.get(upTo(designs.size() - 1));
    return Checks.possible(() -> new RoundParameters(design, u32(), u32(), u32()));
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

  /** Check 1: damage must not pass as data, and a false length must not exhaust the memory. */
  private static void check(boolean whole) {
    Checks.require(
        whole, MALFORMED_MESSAGE, "a message is cut off or damaged; check the link to its sender");
  }
}
