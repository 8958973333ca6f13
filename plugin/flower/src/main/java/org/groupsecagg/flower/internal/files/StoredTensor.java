package org.groupsecagg.flower.internal.files;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.internal.Budget;
import org.groupsecagg.flower.internal.Npy;
import org.groupsecagg.flower.internal.TensorType;
import org.jspecify.annotations.Nullable;

/**
 * A tensor that is still in its file.
 *
 * @param bytes its little-endian, row-major elements
 */
record StoredTensor(Path file, TensorType type, ByteSource bytes) {
  /** Takes the data of an npy file or entry, in whichever order its header says. */
  static StoredTensor ofNpy(Path file, String name, Npy.Header header, ByteSource data) {
    return new StoredTensor(
        file,
        header.type(),
        header.columnMajor()
            ? new Transposed(name, header, data)
            : (from, into) -> {
              data.read(from, into);
              header.toLittleEndian(into, 0);
            });
  }

  /**
   * A column-major tensor has no rows to read one by one, so it is held whole until its end has
   * been read.
   */
  private static final class Transposed implements ByteSource {
    private final String name;
    private final Npy.Header header;
    private final ByteSource data;
    private @Nullable Array held;

    Transposed(String name, Npy.Header header, ByteSource data) {
      this.name = name;
      this.header = header;
      this.data = data;
    }

    @Override
    public void read(long from, byte[] into) throws IOException {
      Array whole = held == null ? readWhole() : held;
      whole.data().get((int) from, into);
      held = from + into.length < header.type().bytes() ? whole : null;
    }

    private Array readWhole() throws IOException {
      List<Integer> shape = header.type().arrayShape(name);
      new Budget(Long.MAX_VALUE).claim(header.type().bytes());
      byte[] columns = new byte[(int) header.type().bytes()];
      data.read(0, columns);
      return header.array(shape, columns, 0);
    }
  }
}
