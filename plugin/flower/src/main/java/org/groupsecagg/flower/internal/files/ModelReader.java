package org.groupsecagg.flower.internal.files;

import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.internal.Npy;

/**
 * Opens a saved model: a file, an index of shards, or a folder with either. The content decides the
 * format.
 */
public final class ModelReader {
  private ModelReader() {}

  public static Map<String, Array> read(Path path) throws IOException {
    try (StoredModel model = open(path)) {
      return model.readAll();
    }
  }

  /** Reads and checks the headers, and none of the data. */
  public static StoredModel open(Path path) throws IOException {
    Path file =
        Files.isDirectory(path) ? ReadErrors.naming(path, () -> ModelFolder.find(path)) : path;
    if (!Files.isRegularFile(file)) {
      throw new IOException(
          file.toAbsolutePath()
              + (Files.isSymbolicLink(file)
                  ? " is a link to a file that is missing; download or copy the model again"
                  : " is not a file; check the path"));
    }
    byte[] start = ReadErrors.naming(file, () -> start(file));
    return isIndex(file, start)
        ? Shards.open(file)
        : ReadErrors.naming(file, () -> openFile(file, start));
  }

  private static byte[] start(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      return Arrays.copyOf(in.readNBytes(Safetensors.TELLING_BYTES), Safetensors.TELLING_BYTES);
    }
  }

  private static boolean isIndex(Path file, byte[] start) {
    boolean mayBeJson =
        FileNames.endsWith(file, ".json")
            || (start[0] == '{' && !FileNames.endsWith(file, FileNames.SAFETENSORS));
    return mayBeJson && !Safetensors.begins(start) && !Npz.begins(start) && !Npy.begins(start);
  }

  private static StoredModel openFile(Path file, byte[] start) throws IOException {
    // Safetensors comes first, since its length field can begin as any other format does.
    if (Safetensors.begins(start)) {
      return new StoredModel(List.of(file), Safetensors.open(file));
    }
    if (Npz.begins(start)) {
      return Npz.open(file);
    }
    if (isPickle(start) || (FileNames.isPyTorch(file) && !Npy.begins(start))) {
      throw new IOException(ReadErrors.FROM_PYTORCH);
    }
    if (FileNames.endsWith(file, FileNames.SAFETENSORS) && !Npy.begins(start)) {
      throw Safetensors.otherFormat();
    }
    FileBytes bytes = FileBytes.of(file);
    try (InputStream in = new BufferedInputStream(Files.newInputStream(file))) {
      Npy.Header header = Npy.parse(in, bytes.length());
      ByteSource data = bytes.from(bytes.length() - header.type().bytes());
      return new StoredModel(
          List.of(file), Map.of(Npy.UNNAMED, StoredTensor.ofNpy(file, Npy.UNNAMED, header, data)));
    }
  }

  private static boolean isPickle(byte[] start) {
    return start[0] == (byte) 0x80;
  }
}
