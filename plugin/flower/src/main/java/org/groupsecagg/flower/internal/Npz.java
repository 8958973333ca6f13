package org.groupsecagg.flower.internal;

import java.io.BufferedInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.zip.CRC32;
import java.util.zip.CheckedInputStream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipException;
import java.util.zip.ZipFile;
import java.util.zip.ZipOutputStream;
import org.groupsecagg.flower.Array;

/**
 * NumPy's files: .npz, a zip of .npy entries, or a single .npy. The content decides, not the name.
 */
public final class Npz {
  private static final String SUFFIX = ".npy";

  /** Deflate cannot shrink data by more than this. */
  private static final int BEST_COMPRESSION = 1032;

  private Npz() {}

  public static Map<String, Array> read(Path file) throws IOException {
    if (!Files.isRegularFile(file)) {
      throw new IOException(file + " is not a file; check the path");
    }
    Budget budget = new Budget(Long.MAX_VALUE);
    try (InputStream in = new BufferedInputStream(Files.newInputStream(file))) {
      in.mark(2);
      if (in.read() == 'P' && in.read() == 'K') {
        return readZip(file, budget);
      }
      in.reset();
      return Map.of("arr_0", Npy.read(in, Files.size(file), budget));
    } catch (ZipException | EOFException | IllegalArgumentException e) {
      throw new IOException(
          file
              + " is cut off or damaged ("
              + Text.printable(e.getMessage())
              + "); save or copy it again",
          e);
    } catch (AccessDeniedException e) {
      throw new IOException(file + " may not be read; check its permissions", e);
    } catch (IOException e) {
      throw new IOException(file + ": " + e.getMessage(), e);
    }
  }

  private static Map<String, Array> readZip(Path file, Budget budget) throws IOException {
    Map<String, Array> arrays = new LinkedHashMap<>();
    try (ZipFile zip = new ZipFile(file.toFile())) {
      if (zip.size() > Budget.MOST_ENTRIES) {
        throw new IOException(
            "it has " + zip.size() + " entries, and the limit is " + Budget.MOST_ENTRIES);
      }
      for (ZipEntry entry : zip.stream().filter(Npz::isData).toList()) {
        String name = entry.getName().replaceFirst("\\.npy$", "");
        try (CheckedInputStream in =
            new CheckedInputStream(zip.getInputStream(entry), new CRC32())) {
          if (entry.getSize() / BEST_COMPRESSION > Files.size(file)) {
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
    }
    return arrays;
  }

  /** Folders and the metadata that macOS adds to an archive hold no arrays. */
  private static boolean isData(ZipEntry entry) {
    return !(entry.isDirectory() && entry.getSize() == 0)
        && !entry.getName().startsWith("__MACOSX/");
  }

  public static void write(Path file, Map<String, Array> arrays) throws IOException {
    if (file.toString().endsWith(SUFFIX)) {
      if (arrays.size() != 1) {
        throw new IOException(
            file + " can hold one array, not " + arrays.size() + "; name it .npz");
      }
      AtomicFile.write(file, out -> Npy.write(arrays.values().iterator().next(), out));
      return;
    }
    AtomicFile.write(
        file,
        out -> {
          ZipOutputStream zip = new ZipOutputStream(out);
          zip.setLevel(0);
          for (Map.Entry<String, Array> entry : arrays.entrySet()) {
            zip.putNextEntry(new ZipEntry(entry.getKey() + SUFFIX));
            Npy.write(entry.getValue(), zip);
          }
          zip.finish();
        });
  }
}
