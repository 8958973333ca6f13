package org.groupsecagg.flower.internal.wire;

import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import com.google.protobuf.ByteString;
import com.google.protobuf.UnsafeByteOperations;
import java.io.IOException;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.Metadata;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.TypedRecord;
import org.groupsecagg.flower.internal.Npy;
import org.groupsecagg.flower.internal.proto.FlowerProto;

/**
 * A message as Flower's objects. An object is the header "Type childIds bodyLength", a zero byte
 * and the body; its id is the SHA-256 of it all. Array chunks stay views until they are asked for.
 */
public final class Deflated {
  static final int CHUNK_BYTES = 5 << 20;

  private final Map<String, ByteString> objects = new LinkedHashMap<>();
  private final Map<String, Array> arrays = new HashMap<>();
  private final FlowerProto.Envelope envelope;
  private final FlowerProto.Tree tree;

  /** Deflates a message that stays in this process, under its own metadata. */
  public Deflated(Message message) {
    this(message, header(message.metadata()));
  }

  Deflated(Message message, FlowerProto.Header header) {
    FlowerProto.Envelope.Builder body = FlowerProto.Envelope.newBuilder().setHeader(header);
    List<FlowerProto.Tree> children = List.of();
    if (message.hasError()) {
      body.getFailureBuilder().setCode(message.error().code()).setReason(message.error().reason());
    } else {
      children = List.of(record(message.content()));
    }
    tree = add("Message", children, body.build().toByteString());
    if (!message.hasError()) {
      body.setContent(ByteString.EMPTY);
    }
    envelope = body.setHeader(header.toBuilder().setId(tree.getId())).build();
  }

  private static FlowerProto.Header header(Metadata metadata) {
    return FlowerProto.Header.newBuilder()
        .setRun(metadata.runId())
        .setId(metadata.messageId())
        .setSource(metadata.srcNodeId())
        .setDestination(metadata.dstNodeId())
        .setReplyTo(metadata.replyToMessageId())
        .setGroup(metadata.groupId())
        .setType(metadata.messageType())
        .setTtlSeconds(metadata.ttlSeconds())
        .build();
  }

  /** Returns the size of all the objects. */
  public long bytes() {
    return objects.values().stream().mapToLong(ByteString::size).sum();
  }

  /** Reads the message back from its bytes. Arrays are immutable, so they are not copied. */
  public Message inflate() throws IOException {
    return new Inflater(this::object, arrays).message(tree.getId());
  }

  FlowerProto.Envelope envelope() {
    return envelope;
  }

  FlowerProto.Tree tree() {
    return tree;
  }

  ByteString object(String id) throws IOException {
    ByteString object = objects.get(id);
    if (object == null) {
      throw new IOException("an object was asked for that the message does not have");
    }
    return object;
  }

  private FlowerProto.Tree record(TypedRecord<?> record) {
    if (record instanceof RecordDict records) {
      return references("RecordDict", records.asMap(), this::record);
    } else if (record instanceof ArrayRecord arrays) {
      return references("ArrayRecord", arrays.asMap(), this::array);
    } else if (record instanceof MetricRecord metrics) {
      return add("MetricRecord", List.of(), ByteString.copyFrom(Values.encode(metrics.asMap())));
    }
    return add(
        "ConfigRecord",
        List.of(),
        ByteString.copyFrom(Values.encode(((ConfigRecord) record).asMap())));
  }

  private <T> FlowerProto.Tree references(
      String type, Map<String, T> entries, Function<T, FlowerProto.Tree> deflate) {
    JsonObject ids = new JsonObject();
    Set<FlowerProto.Tree> children = new LinkedHashSet<>();
    entries.forEach(
        (name, value) -> {
          FlowerProto.Tree child = deflate.apply(value);
          ids.addProperty(name, child.getId());
          children.add(child);
        });
    return add(type, children, ByteString.copyFromUtf8(ids.toString()));
  }

  private FlowerProto.Tree array(Array array) {
    ByteString npy =
        ByteString.copyFrom(Npy.header(array))
            .concat(UnsafeByteOperations.unsafeWrap(array.data()));
    List<FlowerProto.Tree> chunks = new ArrayList<>();
    JsonArray order = new JsonArray();
    for (long at = 0; at < npy.size(); at += CHUNK_BYTES) {
      FlowerProto.Tree chunk =
          add(
              "ArrayChunk",
              List.of(),
              npy.substring((int) at, (int) Math.min(npy.size(), at + CHUNK_BYTES)));
      if (!chunks.contains(chunk)) {
        chunks.add(chunk);
      }
      order.add(chunks.indexOf(chunk));
    }
    JsonArray shape = new JsonArray();
    array.shape().forEach(shape::add);
    JsonObject body = new JsonObject();
    body.addProperty("dtype", array.dtype().toString());
    body.add("shape", shape);
    body.addProperty("stype", "numpy.ndarray");
    body.add("arraychunk_ids", order);
    FlowerProto.Tree added = add("Array", chunks, ByteString.copyFromUtf8(body.toString()));
    arrays.put(added.getId(), array);
    return added;
  }

  private FlowerProto.Tree add(
      String type, Collection<FlowerProto.Tree> children, ByteString body) {
    String ids = children.stream().map(FlowerProto.Tree::getId).collect(Collectors.joining(","));
    ByteString object =
        ByteString.copyFromUtf8(type + " " + ids + " " + body.size() + "\0").concat(body);
    String id = id(object);
    objects.put(id, object);
    return FlowerProto.Tree.newBuilder().setId(id).addAllChildren(children).build();
  }

  static String id(ByteString object) {
    try {
      MessageDigest digest = MessageDigest.getInstance("SHA-256");
      object.asReadOnlyByteBufferList().forEach(digest::update);
      return HexFormat.of().formatHex(digest.digest());
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("every Java platform has SHA-256", e);
    }
  }
}
