package org.groupsecagg.flower.internal.checkpoint;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.internal.Models;

/**
 * A run after one round, stored as an npz file with "version", "round", "model/…" and "state/…".
 * Once the model has other tensors, shapes or types than it began with, "origin" describes those.
 */
public record Checkpoint(int round, ArrayRecord model, ArrayRecord state) {

  private static final int VERSION = 1;
  private static final String ORIGIN = "origin";
  private static final Pattern NAME = Pattern.compile("round-(\\d{1,9})\\.npz");

  public static Checkpoint initial(ArrayRecord model) {
    return new Checkpoint(0, model, ArrayRecord.empty());
  }

  /** Returns the round in a checkpoint's name, or 0 for any other file. */
  static int round(Path file) {
    Matcher name = NAME.matcher(String.valueOf(file.getFileName()));
    return name.matches() ? Integer.parseInt(name.group(1)) : 0;
  }

  static Checkpoint load(Path file, ArrayRecord initial) throws IOException {
    try {
      ArrayRecord all = ArrayRecord.load(file);
      if (!all.get("version").equals(scalar(VERSION))) {
        throw new IOException(
            "its format is not version " + VERSION + ", so it needs a newer release");
      }
      if (!all.get("round").equals(scalar(round(file)))) {
        throw new IOException("it holds another round than its name says");
      }
      ArrayRecord model = Models.section(all, "model/");
      if (!all.has(ORIGIN)) {
        Models.checkLayout(model, initial);
      } else if (!all.get(ORIGIN).equals(layout(initial))) {
        throw new IOException("its run began with other tensors, shapes or types");
      }
      return new Checkpoint(round(file), model, Models.section(all, "state/"));
    } catch (IOException | IllegalArgumentException e) {
      throw new IOException(
          file.getFileName()
              + " is no checkpoint of this model ("
              + e.getMessage()
              + "); move it away to resume from the one before, or use another folder",
          e);
    }
  }

  /** Writes the file. {@code origin} is the {@link #layout} of the run's initial model. */
  void save(Path folder, Array origin) {
    ArrayRecord all =
        Models.sections(Map.of("model/", model, "state/", state))
            .with("version", scalar(VERSION))
            .with("round", scalar(round));
    if (!layout(model).equals(origin)) {
      all = all.with(ORIGIN, origin);
    }
    Path file = folder.resolve(String.format(Locale.ROOT, "round-%06d.npz", round));
    try {
      all.save(file);
    } catch (IOException e) {
      throw new UncheckedIOException(
          "cannot write the checkpoint " + file + "; free some space and start again to resume", e);
    }
  }

  /** Returns each tensor's name, type and shape, sorted by name, as UTF-8 text. */
  static Array layout(ArrayRecord model) {
    StringBuilder text = new StringBuilder();
    new TreeMap<>(model.asMap())
        .forEach((name, array) -> text.append(name + " " + array.dtype() + array.shape() + "\n"));
    byte[] bytes = text.toString().getBytes(UTF_8);
    return Array.wrap(DType.UINT8, List.of(bytes.length), ByteBuffer.wrap(bytes));
  }

  private static Array scalar(int value) {
    return Array.of(DType.INT64, value).reshape();
  }
}
