package org.groupsecagg.flower.internal.files;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.channels.Channels;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.zip.CRC32;
import java.util.zip.CheckedInputStream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;
import java.util.zip.ZipOutputStream;
import org.groupsecagg.flower.internal.Budget;
import org.groupsecagg.flower.internal.Npy;
import org.groupsecagg.flower.internal.TensorType;
import org.groupsecagg.flower.internal.Text;
import org.jspecify.annotations.Nullable;

/** NumPy's .npz format: a zip of .npy entries. */
final class Npz {
  static final String ENTRY_SUFFIX = ".npy";

  /** Deflate cannot shrink data by more than this. */
  private static final int BEST_COMPRESSION = 1032;

  private Npz() {}

  static boolean begins(byte[] start) {
    return start[0] == 'P' && start[1] == 'K';
  }

  static StoredModel open(Path file) throws IOException {
    ZipFile zip = new ZipFile(file.toFile());
    try {
      return new StoredModel(List.of(file), tensors(file, zip), zip);
    } catch (IOException | RuntimeException e) {
      zip.close();
      throw e;
    }
  }

  private static Map<String, StoredTensor> tensors(Path file, ZipFile zip) throws IOException {
    if (zip.stream().anyMatch(entry -> entry.getName().endsWith("data.pkl"))) {
      throw new IOException(ReadErrors.FROM_PYTORCH);
    }
    if (zip.size() > Budget.MOST_ENTRIES) {
      throw new IOException(
          "it has " + zip.size() + " entries, and the limit is " + Budget.MOST_ENTRIES);
    }
    long fileLength = Files.size(file);
    Map<String, StoredTensor> tensors = new LinkedHashMap<>();
    for (ZipEntry entry : zip.stream().filter(Npz::isData).toList()) {
      String name = name(entry);
      try (InputStream in = zip.getInputStream(entry)) {
        if (entry.getSize() / BEST_COMPRESSION > fileLength) {
          throw new IOException("it claims more data than the file could hold");
        }
        Npy.Header header = Npy.parse(in, entry.getSize());
        ByteSource data = new EntryData(zip, entry, entry.getSize() - header.type().bytes());
        if (tensors.put(name, StoredTensor.ofNpy(file, name, header, data)) != null) {
          throw new IOException("it occurs twice; give each array its own name");
        }
      } catch (IOException e) {
        throw inEntry(entry, e);
      }
    }
    return tensors;
  }

  private static String name(ZipEntry entry) {
    return entry.getName().replaceFirst("\\.npy$", "");
  }

  private static IOException inEntry(ZipEntry entry, IOException e) {
    return new IOException("entry '" + Text.printable(name(entry)) + "': " + e.getMessage(), e);
  }

  /**
   * An entry can only be read from its start, so its stream stays open until its end, where the
   * checksum is tested.
   */
  private static final class EntryData implements ByteSource {
    private final ZipFile zip;
    private final ZipEntry entry;
    private final long headerLength;
    private @Nullable CheckedInputStream stream;
    private long position;

    EntryData(ZipFile zip, ZipEntry entry, long headerLength) {
      this.zip = zip;
      this.entry = entry;
      this.headerLength = headerLength;
    }

    @Override
    public void read(long from, byte[] into) throws IOException {
      try {
        CheckedInputStream in = at(headerLength + from);
        if (in.readNBytes(into, 0, into.length) != into.length) {
          throw new IOException("it is cut off; save or copy it again");
        }
        position += into.length;
        if (position == entry.getSize()) {
          in.close();
          stream = null;
          if (in.getChecksum().getValue() != entry.getCrc()) {
            throw new IOException("it fails its checksum; save or copy the file again");
          }
        }
      } catch (IOException e) {
        throw inEntry(entry, e);
      }
    }

    private CheckedInputStream at(long target) throws IOException {
      if (stream == null || position > target) {
        stream = new CheckedInputStream(zip.getInputStream(entry), new CRC32());
        position = 0;
      }
      stream.skipNBytes(target - position);
      position = target;
      return stream;
    }
  }

  /** Folders and the metadata that macOS adds to an archive hold no arrays. */
  private static boolean isData(ZipEntry entry) {
    return !(entry.isDirectory() && entry.getSize() == 0)
        && !entry.getName().startsWith("__MACOSX/");
  }

  static void write(Map<String, TensorType> layout, TensorSink.Content content, OutputStream out)
      throws IOException {
    ZipOutputStream zip = new ZipOutputStream(out);
    zip.setLevel(0);
    Set<String> begun = new HashSet<>();
    content.writeTo(
        (name, data) -> {
          if (begun.add(name)) {
            zip.putNextEntry(new ZipEntry(name + ENTRY_SUFFIX));
            zip.write(Npy.header(requireNonNull(layout.get(name))));
          }
          Channels.newChannel(zip).write(data);
        });
    zip.finish();
  }
}
