package org.groupsecagg.core.internal.protocol;

import static java.util.Objects.requireNonNull;

import java.util.Collection;
import java.util.HexFormat;
import java.util.List;
import java.util.SortedMap;
import java.util.TreeMap;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.quantise.Layout;
import org.groupsecagg.core.internal.quantise.Quantiser;

/**
 * All that the clients of a round must agree on. Every client gets the same bytes, and their hash,
 * the <em>transcript</em>, is bound into every box.
 *
 * @param padSet the pads' digest in hexadecimal, or empty for seeds
 * @param model a digest of the global model, with its names, types and shapes
 * @param members the cohort by index; with pads, absent clients leave gaps
 */
@SuppressWarnings("ArrayRecordComponent")
record MaskRequest(
    RoundId round,
    Terms terms,
    boolean confirm,
    String padSet,
    int pad,
    byte[] model,
    List<Double> ranges,
    SortedMap<Integer, Member> members) {

  Quantiser quantiser(Layout layout) {
    return new Quantiser(layout, ranges, terms.clients(), examples(members.keySet()));
  }

  Member member(int index) {
    return requireNonNull(members.get(index));
  }

  long examples(Collection<Integer> indices) {
    return indices.stream().mapToLong(index -> member(index).examples()).sum();
  }

  /** Returns what a client signs to confirm a list. */
  byte[] confirmation(byte[] transcript, List<Integer> survivors) {
    byte[] list =
        new PacketWriter(Kind.CONFIRMATION, round).list(survivors, PacketWriter::u32).fields();
    return new PacketWriter(Kind.CONFIRMATION, round)
        .bytes(transcript)
        .bytes(Sha256.of(list))
        .fields();
  }

  Packet encode() {
    PacketWriter out = new PacketWriter(Kind.MASK_REQUEST, round);
    terms.write(out);
    return out.flag(confirm)
        .bytes(HexFormat.of().parseHex(padSet))
        .u32(pad)
        .bytes(model)
        .list(ranges, (to, range) -> to.u64(Double.doubleToLongBits(range)))
        .list(List.copyOf(members.keySet()), (to, index) -> member(index).write(to.u32(index)))
        .finish();
  }

  static MaskRequest decode(PacketReader in) {
    Terms terms = Terms.read(in);
    boolean confirm = in.flag();
    String padSet = HexFormat.of().formatHex(in.bytes(in.peekLength() == 0 ? 0 : Sha256.BYTES));
    int pad = in.upTo(Integer.MAX_VALUE);
    byte[] model = in.bytes(Sha256.BYTES);
    List<Double> ranges = in.list(Limits.TENSORS, from -> Double.longBitsToDouble(from.u64()));
    SortedMap<Integer, Member> members = new TreeMap<>();
    for (int left = in.upTo(terms.clients()); left > 0; left--) {
      int index = in.upTo(terms.clients() - 1);
      Checks.require(
          members.isEmpty() || index > members.lastKey(),
          "the cohort repeats an index or is out of order; check the server");
      members.put(index, Member.read(in));
    }
    return in.end(new MaskRequest(in.round(), terms, confirm, padSet, pad, model, ranges, members));
  }
}
