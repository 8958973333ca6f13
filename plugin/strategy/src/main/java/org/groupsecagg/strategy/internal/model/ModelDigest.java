package org.groupsecagg.strategy.internal.model;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import java.util.zip.CRC32C;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.internal.wire.Values;

/** What binds a round to the request that its clients were sent. */
public final class ModelDigest {
  private ModelDigest() {}

  /**
   * Returns all else in a request that could steer the app. A federation binds it, so that a server
   * that tells all but one client not to learn gets no answer.
   */
  public static List<ByteBuffer> instructions(Message request, WeightKey weight) {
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
    if (!weight.equals(WeightKey.EXAMPLES)) {
      fields.add("WeightKey".getBytes(UTF_8));
      fields.add(weight.name().getBytes(UTF_8));
    }
    return fields.stream().map(ByteBuffer::wrap).toList();
  }

  /** Hashes the layout, the values chunk by chunk, and the instructions. */
  public static byte[] of(
      Map<UpdateSchema.Name, StoredTensor> arrays,
      TensorSizes sizes,
      List<ByteBuffer> instructions,
      boolean againstLies,
      Workers workers) {
    List<StoredTensor> tensors = List.copyOf(arrays.values());
    List<TensorSizes.Chunk> chunks = sizes.chunks();
    byte[][] hashes = new byte[chunks.size()][];
    workers.each(
        chunks.size(),
        i -> {
          TensorSizes.Chunk chunk = chunks.get(i);
          ByteBuffer values = tensors.get(chunk.tensor()).slice(chunk).data();
          hashes[i] = againstLies ? sha256(values) : u32(crc(values)).array();
        });
    List<byte[]> fields = new ArrayList<>();
    fields.add(Integer.toString(tensors.size()).getBytes(UTF_8));
    arrays.forEach(
        (name, array) -> {
          String record = name.record().equals(UpdateSchema.MAIN) ? "" : name.record() + '\0';
          String shape = array.shape().stream().map(n -> " " + n).collect(Collectors.joining());
          fields.add((record + name.entry()).getBytes(UTF_8));
          fields.add((array.dtype() + shape).getBytes(UTF_8));
        });
    fields.addAll(Arrays.asList(hashes));
    MessageDigest digest = Sha256.start();
    Stream.concat(fields.stream().map(ByteBuffer::wrap), instructions.stream())
        .forEach(
            field -> {
              digest.update(u32(field.remaining()));
              digest.update(field.duplicate());
            });
    return digest.digest();
  }

  public static int crc(ByteBuffer values) {
    CRC32C crc = new CRC32C();
    crc.update(values);
    return (int) crc.getValue();
  }

  private static byte[] sha256(ByteBuffer values) {
    MessageDigest digest = Sha256.start();
    digest.update(values);
    return digest.digest();
  }

  private static ByteBuffer u32(int value) {
    return ByteBuffer.allocate(Integer.BYTES).order(LITTLE_ENDIAN).putInt(0, value);
  }
}
