package org.groupsecagg.strategy;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.protocol.Policy;
import org.groupsecagg.core.internal.quantise.Layout;
import org.groupsecagg.core.internal.quantise.Update;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.internal.Deltas;
import org.groupsecagg.flower.internal.Elements;
import org.groupsecagg.flower.internal.Models;
import org.groupsecagg.flower.internal.wire.Values;

/** A round's global model, as the base that updates are measured from and added to. */
final class GlobalModel {
  private final ArrayRecord model;
  private final Workers workers;
  private final Layout layout;
  private final List<Layout.Chunk> chunks;

  GlobalModel(ArrayRecord model, Workers workers) {
    this.model = model;
    this.workers = workers;
    this.layout =
        new Layout(
            model.asMap().entrySet().stream()
                .map(
                    entry ->
                        new Layout.Tensor(
                            entry.getKey(),
                            entry.getValue().size(),
                            !entry.getValue().dtype().isFloat()))
                .toList());
    this.chunks = layout.chunks();
  }

  Layout layout() {
    return layout;
  }

  /** Returns each tensor's largest magnitude, and rejects a model that is not finite. */
  double[] largest() {
    return largest(model);
  }

  private double[] largest(ArrayRecord values) {
    double[] byChunk = new double[chunks.size()];
    workers.each(
        chunks.size(),
        i ->
            byChunk[i] =
                Models.largest(
                    tensor(values, chunks.get(i).tensor()),
                    chunks.get(i).from(),
                    chunks.get(i).to()));
    double[] largest = new double[layout.tensors().size()];
    for (int i = 0; i < byChunk.length; i++) {
      int tensor = chunks.get(i).tensor();
      Models.checkFinite(layout.tensors().get(tensor).name(), byChunk[i]);
      largest[tensor] = Math.max(largest[tensor], byChunk[i]);
    }
    return largest;
  }

  /**
   * Returns all else in a train request that could steer the app. A federation binds it, so that a
   * server that tells all but one client not to learn gets no answer.
   */
  static List<ByteBuffer> instructions(Message request, Policy policy) {
    if (!policy.pinned()) {
      return List.of();
    }
    List<byte[]> fields = new ArrayList<>();
    fields.add(request.metadata().messageType().getBytes(UTF_8));
    fields.add(request.metadata().groupId().getBytes(UTF_8));
    new TreeMap<>(request.content().asMap())
        .forEach(
            (name, record) -> {
              fields.add((record.getClass().getSimpleName() + " " + name).getBytes(UTF_8));
              fields.add(
                  Values.encode(
                      record instanceof ArrayRecord ? Map.of() : new TreeMap<>(record.asMap())));
            });
    return fields.stream().map(ByteBuffer::wrap).toList();
  }

  /** Hashes the layout, the values chunk by chunk, and the request's instructions. */
  byte[] digest(List<ByteBuffer> instructions) {
    byte[][] hashes = new byte[chunks.size()][];
    workers.each(
        chunks.size(),
        i -> {
          Layout.Chunk chunk = chunks.get(i);
          Array array = tensor(model, chunk.tensor());
          int width = array.dtype().bytes();
          MessageDigest digest = Sha256.start();
          digest.update(
              array.data().slice(chunk.from() * width, (chunk.to() - chunk.from()) * width));
          hashes[i] = digest.digest();
        });
    List<byte[]> fields = new ArrayList<>();
    fields.add(Integer.toString(layout.tensors().size()).getBytes(UTF_8));
    model
        .asMap()
        .forEach(
            (name, array) -> {
              fields.add(name.getBytes(UTF_8));
              fields.add(
                  (array.dtype()
                          + array.shape().stream()
                              .map(length -> " " + length)
                              .collect(Collectors.joining()))
                      .getBytes(UTF_8));
            });
    fields.addAll(Arrays.asList(hashes));
    MessageDigest digest = Sha256.start();
    Stream.concat(fields.stream().map(ByteBuffer::wrap), instructions.stream())
        .forEach(
            field -> {
              digest.update(
                  ByteBuffer.allocate(Integer.BYTES)
                      .order(LITTLE_ENDIAN)
                      .putInt(0, field.remaining()));
              digest.update(field.duplicate());
            });
    return digest.digest();
  }

  /**
   * Returns {@code trained - global}, or rejects a model that has another layout or is not finite.
   */
  Update updateTo(ArrayRecord trained) {
    Models.checkLayout(trained, model);
    largest(trained);
    return (tensor, from) ->
        new Update.Reader() {
          private final Deltas deltas = new Deltas(tensor(model, tensor));
          private final Array after = tensor(trained, tensor);
          private int at = from;

          @Override
          public void next(double[] block, int count) {
            deltas.to(after, at, block, count);
            at += count;
          }
        };
  }

  /** Returns {@code global + update}, in the global model's types. */
  ArrayRecord plus(Update update) {
    List<ByteBuffer> data =
        model.asMap().values().stream()
            .map(array -> Elements.allocate(array.dtype(), array.size()))
            .toList();
    workers.each(
        chunks.size(),
        i -> {
          Layout.Chunk chunk = chunks.get(i);
          Deltas deltas = new Deltas(tensor(model, chunk.tensor()));
          Update.Reader reader = update.open(chunk.tensor(), chunk.from());
          double[] block = new double[Update.BLOCK];
          for (int at = chunk.from(); at < chunk.to(); at += Update.BLOCK) {
            int count = Math.min(Update.BLOCK, chunk.to() - at);
            reader.next(block, count);
            deltas.apply(block, count, data.get(chunk.tensor()), at);
          }
        });
    Map<String, Array> result = new LinkedHashMap<>();
    model
        .asMap()
        .forEach(
            (name, array) ->
                result.put(
                    name, Array.wrap(array.dtype(), array.shape(), data.get(result.size()))));
    return ArrayRecord.of(result);
  }

  private Array tensor(ArrayRecord values, int index) {
    return values.get(layout.tensors().get(index).name());
  }
}
