package org.groupsecagg.flower;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.groupsecagg.flower.internal.Models;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A run after one round, stored as an npz file with "version", "round", "model/…" and "state/…".
 * Once the model has other tensors, shapes or types than it began with, "origin" describes those.
 */
record Checkpoint(int round, ArrayRecord model, ArrayRecord state) {
  private static final Logger LOG = LoggerFactory.getLogger(Strategy.class);
  private static final int VERSION = 1;
  private static final String ORIGIN = "origin";
  private static final Pattern NAME = Pattern.compile("round-(\\d{1,9})\\.npz");

  static Checkpoint initial(ArrayRecord model) {
    return new Checkpoint(0, model, ArrayRecord.empty());
  }

  /** Returns the newest checkpoint in the folder, or round 0 of the initial model. */
  static Checkpoint newest(Path folder, ArrayRecord initial) {
    try (Stream<Path> files = Files.list(Files.createDirectories(folder))) {
      Optional<Path> newest =
          files.filter(file -> round(file) > 0).max(Comparator.comparingInt(Checkpoint::round));
      return newest.isEmpty() ? initial(initial) : load(newest.get(), initial);
    } catch (IOException e) {
      throw new UncheckedIOException("cannot resume from " + folder + ": " + e.getMessage(), e);
    }
  }

  private static int round(Path file) {
    Matcher name = NAME.matcher(String.valueOf(file.getFileName()));
    return name.matches() ? Integer.parseInt(name.group(1)) : 0;
  }

  private static Checkpoint load(Path file, ArrayRecord initial) throws IOException {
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

  void save(Path folder, ArrayRecord initial) {
    ArrayRecord all =
        Models.sections(Map.of("model/", model, "state/", state))
            .with("version", scalar(VERSION))
            .with("round", scalar(round));
    if (!layout(model).equals(layout(initial))) {
      all = all.with(ORIGIN, layout(initial));
    }
    Path file = folder.resolve(String.format(Locale.ROOT, "round-%06d.npz", round));
    try {
      all.save(file);
    } catch (IOException e) {
      throw new UncheckedIOException(
          "cannot write the checkpoint " + file + "; free some space and start again to resume", e);
    }
  }

  /** Deletes all but the newest checkpoints. One that cannot be deleted does not end the run. */
  static void prune(Path folder, int keep) {
    try (Stream<Path> files = Files.list(folder)) {
      for (Path old :
          files
              .filter(file -> round(file) > 0)
              .sorted(Comparator.<Path>comparingInt(Checkpoint::round).reversed())
              .skip(keep)
              .toList()) {
        Files.deleteIfExists(old);
      }
    } catch (IOException e) {
      LOG.warn("Cannot delete old checkpoints in {}: {}", folder, e.toString());
    }
  }

  /** Returns each tensor's name, type and shape, sorted by name, as UTF-8 text. */
  private static Array layout(ArrayRecord model) {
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
