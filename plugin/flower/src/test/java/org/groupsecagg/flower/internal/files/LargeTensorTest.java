package org.groupsecagg.flower.internal.files;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.internal.Npy;
import org.groupsecagg.flower.internal.TensorType;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The files are sparse, so they take no time to write and no room. */
class LargeTensorTest {
  @TempDir Path folder;

  @ParameterizedTest
  @CsvSource({
    "m.safetensors, 32768, 32768",
    "m.safetensors, 1, 3000000000",
    "m.npy, 32768, 32768",
    "m.npy, 1, 3000000000"
  })
  void itIsRefusedByNameWholeAndCanBeReadInSlices(String name, long rows, long columns)
      throws IOException {
    Path file = folder.resolve(name);
    TensorType type = new TensorType(DType.BFLOAT16, List.of(rows, columns));
    try (RandomAccessFile out = new RandomAccessFile(file.toFile(), "rw")) {
      if (name.endsWith(".npy")) {
        out.write(Npy.header(type));
      } else {
        Safetensors.start(Map.of("arr_0", type), out.getChannel());
      }
      out.getChannel()
          .write(Array.of(DType.BFLOAT16, 5, 6).data(), out.length() + type.bytes() - 4);
    }
    assertRefusedByName(file, "'arr_0' is " + type);
    try (StoredModel model = ModelReader.open(file)) {
      assertThat(model.read("arr_0", type.size() - 3, 3).toDoubles()).containsExactly(0, 5, 6);
    }
  }

  /** Deflating 2 GiB would take seconds, so the entry's size is set in the archive's directory. */
  @Test
  void anEntryOfAnArchiveIsRefusedByName() throws IOException {
    TensorType type = new TensorType(DType.FLOAT32, List.of(1L << 29));
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    try (ZipOutputStream zip = new ZipOutputStream(bytes)) {
      zip.setLevel(0);
      zip.putNextEntry(new ZipEntry("embed.npy"));
      zip.write(Npy.header(type));
      zip.write(new byte[3 << 20]);
    }
    ByteBuffer archive = ByteBuffer.wrap(bytes.toByteArray()).order(LITTLE_ENDIAN);
    int directory = archive.getInt(archive.limit() - 6);
    archive.putInt(directory + 24, (int) (Npy.header(type).length + type.bytes()));
    assertRefusedByName(
        Files.write(folder.resolve("m.npz"), archive.array()), "'embed' is " + type);
  }

  private static void assertRefusedByName(Path file, String tensor) {
    assertThatThrownBy(() -> ArrayRecord.load(file))
        .isInstanceOf(IOException.class)
        .hasMessageContainingAll(file.toString(), tensor, "under 2 GiB")
        .hasMessageNotContaining("damaged");
  }
}
