package org.groupsecagg.flower.internal.files;

import java.io.IOException;
import java.nio.channels.Channels;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.stream.Stream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.internal.AtomicFile;
import org.groupsecagg.flower.internal.Npy;
import org.groupsecagg.flower.internal.TensorType;
import org.groupsecagg.flower.internal.Text;

/** Writes a model whole or not at all. The name decides the format. */
public final class ModelWriter {
  /**
   * The size of a shard that Hugging Face's hub advises. A larger tensor has a shard of its own.
   */
  private static final long SHARD_BYTES = 5_000_000_000L;

  private ModelWriter() {}

  /** Returns the index that stands for a model in this folder. */
  public static Path indexIn(Path folder) {
    return folder.resolve(FileNames.MODEL + FileNames.INDEX);
  }

  /** Returns the file that a path stands for, and rejects one that cannot be written. */
  public static Path target(Path path) throws IOException {
    if (FileNames.isPyTorch(path)) {
      throw new IOException(
          path
              + " would have to be a pickle; name it .safetensors, and read it in PyTorch with"
              + " safetensors.torch.load_file");
    }
    boolean namesAFile =
        Stream.of(".npz", Npz.ENTRY_SUFFIX, FileNames.SAFETENSORS, FileNames.INDEX)
            .anyMatch(suffix -> FileNames.endsWith(path, suffix));
    Path file = Files.isDirectory(path) && !namesAFile ? indexIn(path) : path;
    if (Files.isDirectory(file)) {
      throw new IOException(file + " is a folder; give a file name");
    }
    if (FileNames.endsWith(file, FileNames.INDEX)) {
      ShardWriter.checkPlace(file);
    }
    return file;
  }

  public static void write(Path path, Map<String, Array> arrays) throws IOException {
    Map<String, TensorType> layout = new LinkedHashMap<>();
    arrays.forEach((name, array) -> layout.put(name, TensorType.of(array)));
    write(
        path,
        layout,
        sink -> {
          for (Map.Entry<String, Array> tensor : arrays.entrySet()) {
            sink.write(tensor.getKey(), tensor.getValue().data());
          }
        });
  }

  /**
   * Writes a model of this layout as its data comes. If {@code content} throws, nothing appears.
   */
  public static void write(Path path, Map<String, TensorType> layout, TensorSink.Content content)
      throws IOException {
    Path file = target(path);
    checkRoom(file, layout.values().stream().mapToLong(TensorType::bytes).sum());
    TensorSink.Content checked = sink -> writeExactly(layout, content, sink);
    if (FileNames.endsWith(file, FileNames.INDEX)) {
      ShardWriter.write(file, layout, SHARD_BYTES, checked);
    } else if (FileNames.endsWith(file, FileNames.SAFETENSORS)) {
      try (AtomicFile atomic = new AtomicFile(file)) {
        checked.writeTo(Safetensors.start(layout, atomic.channel()));
        atomic.commit(file);
      }
    } else if (!file.toString().endsWith(Npz.ENTRY_SUFFIX)) {
      AtomicFile.write(file, out -> Npz.write(layout, checked, out));
    } else if (layout.size() == 1) {
      AtomicFile.write(
          file,
          out -> {
            out.write(Npy.header(layout.values().iterator().next()));
            checked.writeTo((name, data) -> Channels.newChannel(out).write(data));
          });
    } else {
      throw new IOException(file + " can hold one array, not " + layout.size() + "; name it .npz");
    }
  }

  /** A file with a part missing would still look whole, with zeros in that place. */
  private static void writeExactly(
      Map<String, TensorType> layout, TensorSink.Content content, TensorSink sink)
      throws IOException {
    Map<String, Long> written = new HashMap<>();
    content.writeTo(
        (name, data) -> {
          written.merge(name, (long) data.remaining(), Long::sum);
          sink.write(name, data);
        });
    layout.forEach(
        (name, type) -> {
          if (written.getOrDefault(name, -1L) != type.bytes()) {
            throw new IllegalStateException(
                Text.printable("the data of tensor '" + name + "' does not fit " + type));
          }
        });
  }

  private static void checkRoom(Path file, long bytes) throws IOException {
    Path folder = file.toAbsolutePath().getParent();
    while (folder != null && !Files.exists(folder)) {
      folder = folder.getParent();
    }
    // A file system that does not know its free space reports none.
    long free = folder == null ? 0 : folder.toFile().getUsableSpace();
    if (free > 0 && free < bytes) {
      throw new IOException(
          file
              + " needs "
              + bytes
              + " bytes, and its disk has "
              + free
              + " free; make room, or write it elsewhere");
    }
  }
}
