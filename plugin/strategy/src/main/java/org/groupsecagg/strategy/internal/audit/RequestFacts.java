package org.groupsecagg.strategy.internal.audit;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.wire.ConfirmRequest;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.UnmaskRequest;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.groupsecagg.core.internal.wire.refinement.RefineRequest;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.internal.wire.Values;
import org.groupsecagg.strategy.internal.model.MessageCodec;

/** What a request told a client. */
final class RequestFacts {
  private static final HexFormat HEX = HexFormat.of();

  final Map<String, String> digests = new TreeMap<>();
  Optional<Packets.Start> start = Optional.empty();
  Optional<MaskRequest> mask = Optional.empty();
  Optional<List<Integer>> survivors = Optional.empty();
  boolean unreadable;

  /** When a masked update may no longer leave, in milliseconds since 1970; 0 for never. */
  long deadline;

  private RequestFacts() {}

  /** Reads each part as far as it can. A damaged request gets a line like any other. */
  static RequestFacts of(Message request) {
    RequestFacts facts = new RequestFacts();
    facts.attempt(() -> facts.digests.put("instructions", digest(instructions(request))));
    facts.attempt(() -> facts.readModel(request));
    if (Packets.isSecure(request.metadata().messageType())) {
      facts.attempt(() -> facts.readPacket(request.metadata().messageType(), request.content()));
    }
    return facts;
  }

  private void attempt(Runnable read) {
    try {
      read.run();
    } catch (RuntimeException e) {
      unreadable = true;
    }
  }

  private void readModel(Message request) {
    String type = request.metadata().messageType();
    boolean isLaterStep = Packets.isSecure(type) && !Packets.isInvitation(type);
    List<byte[]> model =
        model(isLaterStep ? request.content().without(MessageCodec.PAYLOAD) : request.content());
    if (!model.isEmpty()) {
      digests.put("model", digest(model));
    }
  }

  private void readPacket(String type, RecordDict content) {
    Map<String, byte[]> headers = Packets.headers(content);
    // An invitation has a packet for each wire version, and not every release knows them all.
    List<Map.Entry<String, byte[]>> own =
        headers.entrySet().stream()
            .filter(entry -> entry.getKey().startsWith(Packets.PACKET))
            .toList();
    // With their names, or a decoy could make two invitations that differ look alike.
    byte[][] parts =
        own.stream()
            .flatMap(
                entry ->
                    own.size() > 1
                        ? Stream.of(
                            Sha256.of(entry.getKey().getBytes(UTF_8)), Sha256.of(entry.getValue()))
                        : Stream.of(entry.getValue()))
            .toArray(byte[][]::new);
    digests.put("packet", HEX.formatHex(Sha256.of(parts)));
    Packet packet = packetInForce(type, content);
    Checks.argument(isIntact(packet), "a damaged packet does not say which round it belongs to");
    start = Optional.of(Packets.Start.of(packet.header()));
    switch (type) {
      case "train.groupsecagg_confirm" ->
          survivors =
              Optional.of(
                  ConfirmRequest.decode(new PacketReader(packet, Kind.CONFIRM_REQUEST))
                      .survivors());
      case "train.groupsecagg_unmask" ->
          survivors =
              Optional.of(
                  UnmaskRequest.decode(new PacketReader(packet, Kind.UNMASK_REQUEST)).survivors());
      case "train.groupsecagg_refine" -> {
        RefineRequest refine =
            RefineRequest.decode(new PacketReader(packet, Kind.REFINE_REQUEST), Limits.TENSORS);
        survivors = Optional.of(refine.survivors());
        deadline = refine.deadline();
      }
      case "train.groupsecagg_mask" -> readMask(packet);
      default ->
          Optional.ofNullable(headers.get(MessageCodec.MASK))
              .filter(header -> Packets.isInvitation(type))
              .ifPresent(header -> readMask(Packet.of(header, ByteBuffer.allocate(0))));
    }
  }

  /** Finds the packet as the client does, so that a decoy cannot mislead the log. */
  private static Packet packetInForce(String type, RecordDict content) {
    if (!Packets.isInvitation(type)) {
      return MessageCodec.unpack(content);
    }
    Map<WireVersion, Packet> packets = MessageCodec.packets(MessageCodec.header(content));
    return Collections.max(packets.entrySet(), Map.Entry.comparingByKey(WireVersions.BY_AGE))
        .getValue();
  }

  private void readMask(Packet packet) {
    digests.put("transcript", HEX.formatHex(Sha256.of(packet.header())));
    UpdateSchema unlisted = new UpdateSchema(List.of(), List.of());
    mask = Optional.of(MaskRequest.decode(new PacketReader(packet, Kind.MASK_REQUEST), unlisted));
    deadline = mask.get().deadline();
  }

  private static boolean isIntact(Packet packet) {
    return Packets.isPacket(ByteBuffer.wrap(packet.header()))
        && Arrays.equals(
            packet.header(), Packet.of(packet.fields(), packet.payload(), Workers.CALLER).header());
  }

  /** Returns all of a request that is neither a packet nor a tensor. */
  private static List<byte[]> instructions(Message request) {
    Set<String> packets =
        Packets.isSecure(request.metadata().messageType())
            ? Packets.headers(request.content()).keySet()
            : Set.of();
    List<byte[]> fields = new ArrayList<>();
    fields.add(request.metadata().messageType().getBytes(UTF_8));
    fields.add(request.metadata().groupId().getBytes(UTF_8));
    new TreeMap<>(request.content().asMap())
        .forEach(
            (name, record) -> {
              Map<String, Object> entries = new TreeMap<>(record.asMap());
              entries
                  .keySet()
                  .removeIf(
                      key ->
                          record instanceof ArrayRecord
                              || (name.equals(MessageCodec.HEADER) && packets.contains(key)));
              fields.add((ReplyFacts.kindOf(record) + " " + name).getBytes(UTF_8));
              fields.add(Values.encode(entries));
            });
    return fields;
  }

  /** Returns the tensors' layout and hashes. The name of a request's only record is no part. */
  private static List<byte[]> model(RecordDict content) {
    Map<String, ArrayRecord> records = new TreeMap<>(content.arrayRecords());
    List<byte[]> fields = new ArrayList<>();
    for (Map.Entry<String, ArrayRecord> record : records.entrySet()) {
      for (Map.Entry<String, Array> tensor : record.getValue().asMap().entrySet()) {
        Array array = tensor.getValue();
        String shape = array.shape().stream().map(n -> " " + n).collect(Collectors.joining());
        MessageDigest values = Sha256.start();
        values.update(array.data());
        fields.add((records.size() > 1 ? record.getKey() : "").getBytes(UTF_8));
        fields.add(tensor.getKey().getBytes(UTF_8));
        fields.add((array.dtype() + shape).getBytes(UTF_8));
        fields.add(values.digest());
      }
    }
    return fields;
  }

  private static String digest(List<byte[]> fields) {
    MessageDigest digest = Sha256.start();
    for (byte[] field : fields) {
      digest.update(
          ByteBuffer.allocate(Integer.BYTES).order(LITTLE_ENDIAN).putInt(0, field.length));
      digest.update(field);
    }
    return HEX.formatHex(digest.digest());
  }
}
