package org.groupsecagg.flower;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import org.groupsecagg.flower.internal.files.ModelReader;
import org.groupsecagg.flower.internal.files.ModelWriter;

/** Named arrays: a model's parameters. */
public final class ArrayRecord extends TypedRecord<Array> {
  private ArrayRecord(Map<String, Array> arrays) {
    super(arrays);
  }

  /** Returns a record with no arrays. */
  public static ArrayRecord empty() {
    return of(Map.of());
  }

  /** Returns a record with one array. */
  public static ArrayRecord of(String name, Array array) {
    return of(Map.of(name, array));
  }

  /** Returns a record with these arrays, in the map's order. */
  public static ArrayRecord of(Map<String, Array> arrays) {
    return new ArrayRecord(arrays);
  }

  /**
   * Reads a {@code .safetensors} file, a NumPy {@code .npz} file, compressed or not, or a {@code
   * .npy} file, whose one array is named {@code arr_0}. Pickled objects are refused, and so are
   * PyTorch's {@code .pt} files.
   *
   * <p>A sharded model is read from its {@code model.safetensors.index.json} or from its folder,
   * which may be in Hugging Face's cache. A folder may also hold one {@code .safetensors} file.
   *
   * @throws IOException also if a tensor takes 2 GiB or more, or the model over half the heap
   */
  public static ArrayRecord load(Path file) throws IOException {
    return of(ModelReader.read(file));
  }

  /**
   * Writes a NumPy {@code .npz} file, or a {@code .safetensors} or {@code .npy} file if so named,
   * whole or not at all. An existing folder, or a name that ends in {@code
   * .safetensors.index.json}, gets shards and their index.
   */
  public void save(Path file) throws IOException {
    ModelWriter.write(file, asMap());
  }

  /** Returns a copy with this array added or replaced. */
  public ArrayRecord with(String name, Array array) {
    return of(plus(name, array));
  }

  /** Returns the number of elements in all the arrays. */
  public long parameters() {
    return asMap().values().stream().mapToLong(Array::size).sum();
  }
}
