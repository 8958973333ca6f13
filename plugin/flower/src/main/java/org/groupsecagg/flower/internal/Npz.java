package org.groupsecagg.flower.internal;

import java.io.IOException;
import java.io.OutputStream;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.zip.CRC32;
import java.util.zip.CheckedInputStream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;
import java.util.zip.ZipOutputStream;
import org.groupsecagg.flower.Array;

/** NumPy's .npz format: a zip of .npy entries. */
final class Npz {
  static final String ENTRY_SUFFIX = ".npy";

  /** Deflate cannot shrink data by more than this. */
  private static final int BEST_COMPRESSION = 1032;

  private Npz() {}

  static Map<String, Array> read(ZipFile zip, long fileLength, Budget budget) throws IOException {
    if (zip.size() > Budget.MOST_ENTRIES) {
      throw new IOException(
          "it has " + zip.size() + " entries, and the limit is " + Budget.MOST_ENTRIES);
    }
    Map<String, Array> arrays = new LinkedHashMap<>();
    for (ZipEntry entry : zip.stream().filter(Npz::isData).toList()) {
      String name = entry.getName().replaceFirst("\\.npy$", "");
      try (CheckedInputStream in = new CheckedInputStream(zip.getInputStream(entry), new CRC32())) {
        if (entry.getSize() / BEST_COMPRESSION > fileLength) {
          throw new IOException("it claims more data than the file could hold");
        }
        if (arrays.put(name, Npy.read(in, entry.getSize(), budget)) != null) {
          throw new IOException("it occurs twice; give each array its own name");
        }
        if (in.getChecksum().getValue() != entry.getCrc()) {
          throw new IOException("it fails its checksum; save or copy the file again");
        }
      } catch (IOException e) {
        throw new IOException("entry '" + Text.printable(name) + "': " + e.getMessage(), e);
      }
    }
    return arrays;
  }

  /** Folders and the metadata that macOS adds to an archive hold no arrays. */
  private static boolean isData(ZipEntry entry) {
    return !(entry.isDirectory() && entry.getSize() == 0)
        && !entry.getName().startsWith("__MACOSX/");
  }

  static void write(Map<String, Array> arrays, OutputStream out) throws IOException {
    ZipOutputStream zip = new ZipOutputStream(out);
    zip.setLevel(0);
    for (Map.Entry<String, Array> entry : arrays.entrySet()) {
      zip.putNextEntry(new ZipEntry(entry.getKey() + ENTRY_SUFFIX));
      Npy.write(entry.getValue(), zip);
    }
    zip.finish();
  }
}
