package org.groupsecagg.flower.internal.files;

import java.io.EOFException;
import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.zip.ZipException;
import org.groupsecagg.flower.internal.TensorType;
import org.groupsecagg.flower.internal.Text;

/** Words what goes wrong in reading a model's file. */
final class ReadErrors {
  static final String FROM_PYTORCH =
      "it is a PyTorch file or another pickle, which could run code; convert it in Python with"
          + " safetensors.torch.save_file({k: v.contiguous().clone() for k, v in"
          + " torch.load(FILE, weights_only=True).items()}, 'model.safetensors')";

  static final String FROM_PYTORCH_SHARDS =
      "its weights are PyTorch pickles, which could run code; load the model in Python, and save it"
          + " with save_pretrained(FOLDER, safe_serialization=True)";

  interface Reading<T> {
    T run() throws IOException;
  }

  private ReadErrors() {}

  /** Runs a step, and puts the file's name and a remedy into its errors. */
  static <T> T naming(Path file, Reading<T> step) throws IOException {
    String name = Text.printable(file.toString());
    try {
      return step.run();
    } catch (TensorType.TooLarge e) {
      throw new IOException(name + ": " + e.getMessage(), e);
    } catch (ZipException | EOFException | IllegalArgumentException e) {
      throw new IOException(
          name
              + " is cut off or damaged ("
              + Text.printable(e.getMessage())
              + "); save or copy it again",
          e);
    } catch (AccessDeniedException e) {
      throw new IOException(name + " may not be read; check its permissions", e);
    } catch (NoSuchFileException e) {
      throw new IOException(name + " was removed while it was read; put it back", e);
    } catch (IOException e) {
      throw new IOException(name + ": " + e.getMessage(), e);
    }
  }
}
