package org.groupsecagg.flower.internal;

import java.io.BufferedInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Map;
import java.util.zip.ZipException;
import java.util.zip.ZipFile;
import org.groupsecagg.flower.Array;

/** A model's file. The content decides how it is read, and the name how it is written. */
public final class ModelFile {
  private static final int PICKLE = 0x80;
  private static final String FROM_PYTORCH =
      "it is a PyTorch file or another pickle, which could run code; convert it in Python with"
          + " safetensors.torch.save_file({k: v.contiguous().clone() for k, v in"
          + " torch.load(FILE, weights_only=True).items()}, 'model.safetensors')";

  private ModelFile() {}

  public static Map<String, Array> read(Path file) throws IOException {
    if (!Files.isRegularFile(file)) {
      throw new IOException(file.toAbsolutePath() + " is not a file; check the path");
    }
    try (InputStream in = new BufferedInputStream(Files.newInputStream(file))) {
      return read(file, in, new Budget(Long.MAX_VALUE));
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

  private static Map<String, Array> read(Path file, InputStream in, Budget budget)
      throws IOException {
    byte[] start = new byte[Safetensors.TELLING_BYTES];
    in.mark(start.length);
    in.readNBytes(start, 0, start.length);
    in.reset();
    // Safetensors comes first, since its length field can begin as any other format does.
    if (Safetensors.begins(start)) {
      return Safetensors.read(in, Files.size(file), budget);
    }
    if (start[0] == 'P' && start[1] == 'K') {
      try (ZipFile zip = new ZipFile(file.toFile())) {
        if (zip.stream().anyMatch(entry -> entry.getName().endsWith("data.pkl"))) {
          throw new IOException(FROM_PYTORCH);
        }
        return Npz.read(zip, Files.size(file), budget);
      }
    }
    if (start[0] == (byte) PICKLE || (isNamedForPyTorch(file) && !Npy.begins(start))) {
      throw new IOException(FROM_PYTORCH);
    }
    if (isNamed(file, ".safetensors") && !Npy.begins(start)) {
      throw new IOException(
          "it is not in the safetensors format; if it is a Git LFS pointer, fetch the file itself");
    }
    return Map.of("arr_0", Npy.read(in, Files.size(file), budget));
  }

  /** Rejects a name that promises a format which cannot be written. */
  public static void checkName(Path file) throws IOException {
    if (isNamedForPyTorch(file)) {
      throw new IOException(
          file
              + " would have to be a pickle; name it .safetensors, and read it in PyTorch with"
              + " safetensors.torch.load_file");
    }
  }

  public static void write(Path file, Map<String, Array> arrays) throws IOException {
    checkName(file);
    if (isNamed(file, ".safetensors")) {
      AtomicFile.write(file, out -> Safetensors.write(arrays, out));
    } else if (!file.toString().endsWith(Npz.ENTRY_SUFFIX)) {
      AtomicFile.write(file, out -> Npz.write(arrays, out));
    } else if (arrays.size() == 1) {
      AtomicFile.write(file, out -> Npy.write(arrays.values().iterator().next(), out));
    } else {
      throw new IOException(file + " can hold one array, not " + arrays.size() + "; name it .npz");
    }
  }

  private static boolean isNamedForPyTorch(Path file) {
    return isNamed(file, ".pt") || isNamed(file, ".pth");
  }

  private static boolean isNamed(Path file, String suffix) {
    return file.toString().toLowerCase(Locale.ROOT).endsWith(suffix);
  }
}
