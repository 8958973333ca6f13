package org.groupsecagg.flower.internal.files;

import static java.util.Objects.requireNonNull;

import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.internal.Budget;
import org.groupsecagg.flower.internal.TensorType;

/**
 * A saved model whose headers have been checked, and whose tensors are read on demand. For one
 * thread.
 */
public final class StoredModel implements Closeable {
  private final List<Path> files;
  private final Map<String, StoredTensor> tensors;
  private final Map<String, TensorType> layout = new LinkedHashMap<>();
  private final Closeable resource;

  /** The first of the files names the model in errors. */
  StoredModel(List<Path> files, Map<String, StoredTensor> tensors, Closeable resource) {
    this.files = List.copyOf(files);
    this.tensors = tensors;
    this.resource = resource;
    tensors.forEach((name, tensor) -> layout.put(name, tensor.type()));
  }

  StoredModel(List<Path> files, Map<String, StoredTensor> tensors) {
    this(files, tensors, () -> {});
  }

  /** Returns the model's file, or its index and shards. */
  public List<Path> files() {
    return files;
  }

  /** Returns each tensor's type, in the model's order. */
  public Map<String, TensorType> layout() {
    return Collections.unmodifiableMap(layout);
  }

  public long parameters() {
    return layout.values().stream().mapToLong(TensorType::size).sum();
  }

  /** Reads every tensor. Every limit is checked before the first is read. */
  public Map<String, Array> readAll() throws IOException {
    Map<String, List<Integer>> shapes = new LinkedHashMap<>();
    for (String name : tensors.keySet()) {
      shapes.put(
          name, ReadErrors.naming(tensor(name).file(), () -> tensor(name).type().arrayShape(name)));
    }
    ReadErrors.naming(
        files.get(0),
        () -> {
          new Budget(Long.MAX_VALUE)
              .claim(layout.values().stream().mapToLong(TensorType::bytes).sum());
          return this;
        });
    Map<String, Array> arrays = new LinkedHashMap<>();
    for (Map.Entry<String, List<Integer>> shape : shapes.entrySet()) {
      Array flat = read(shape.getKey(), 0, (int) tensor(shape.getKey()).type().size());
      arrays.put(shape.getKey(), Array.wrap(flat.dtype(), shape.getValue(), flat.data()));
    }
    return arrays;
  }

  /** Reads {@code count} of a tensor's elements in row-major order, as a one-dimensional array. */
  public Array read(String name, long from, int count) throws IOException {
    StoredTensor tensor = tensor(name);
    Objects.checkFromIndexSize(from, count, tensor.type().size());
    DType dtype = tensor.type().dtype();
    byte[] data = new byte[Math.multiplyExact(count, dtype.bytes())];
    return ReadErrors.naming(
        tensor.file(),
        () -> {
          tensor.bytes().read(from * dtype.bytes(), data);
          return Array.wrap(dtype, List.of(count), ByteBuffer.wrap(data));
        });
  }

  private StoredTensor tensor(String name) {
    return requireNonNull(tensors.get(name));
  }

  @Override
  public void close() throws IOException {
    resource.close();
  }
}
