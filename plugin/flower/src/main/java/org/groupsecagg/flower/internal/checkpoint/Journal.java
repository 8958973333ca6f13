package org.groupsecagg.flower.internal.checkpoint;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import com.google.gson.JsonParseException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.CharacterCodingException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;
import org.groupsecagg.flower.internal.AtomicFile;
import org.jspecify.annotations.Nullable;

/**
 * A write-ahead log for the round in progress. Before a step that a crash cannot undo, such as
 * spending privacy, a strategy writes the state from which it must resume if the round is lost. The
 * round's checkpoint replaces the entry.
 *
 * <p>A strategy finds the journal through its thread, so that one inside a user's wrapper has it
 * too.
 */
public final class Journal {
  private static final int VERSION = 1;
  private static final Gson JSON = new GsonBuilder().serializeSpecialFloatingPointValues().create();
  private static final ThreadLocal<Optional<Journal>> CURRENT =
      ThreadLocal.withInitial(Optional::empty);

  private final Path file;
  private int round;
  private Optional<Map<String, Double>> recovered = Optional.empty();

  private record Entry(int version, int round, @Nullable Map<String, Double> state) {}

  Journal(Path folder) {
    file = folder.resolve("unfinished-round.json");
  }

  /** Does some work, during which this journal, or none, is the thread's. */
  public static <T> T during(Optional<Journal> journal, Supplier<T> work) {
    Optional<Journal> outer = CURRENT.get();
    CURRENT.set(journal);
    try {
      return work.get();
    } finally {
      CURRENT.set(outer);
    }
  }

  /** Returns the journal of this thread's run, if that has checkpoints. */
  public static Optional<Journal> current() {
    return CURRENT.get();
  }

  /** Returns once the state is on disk. */
  public void write(Map<String, Double> state) {
    byte[] json = (JSON.toJson(new Entry(VERSION, round, state)) + "\n").getBytes(UTF_8);
    try {
      AtomicFile.write(file, out -> out.write(json));
    } catch (IOException e) {
      throw new UncheckedIOException(
          "cannot write " + file + "; free some space and start again to resume", e);
    }
  }

  /** Returns the state that a round wrote before a crash cut it off, to the first caller only. */
  public Optional<Map<String, Double>> takeRecovered() {
    Optional<Map<String, Double>> state = recovered;
    recovered = Optional.empty();
    return state;
  }

  /** Reads the entry, unless the newest checkpoint, which is of this round, has replaced it. */
  void open(int saved) throws IOException {
    round = saved + 1;
    if (!Files.exists(file)) {
      return;
    }
    Entry entry;
    try {
      entry = JSON.fromJson(Files.readString(file), Entry.class);
    } catch (JsonParseException | NumberFormatException | CharacterCodingException e) {
      throw damaged();
    }
    if (entry != null && entry.version() > VERSION) {
      throw new IOException(file.getFileName() + " needs a newer release");
    }
    Map<String, Double> state = entry == null ? null : entry.state();
    if (entry == null
        || entry.version() != VERSION
        || entry.round() < 1
        || state == null
        || state.containsValue(null)) {
      throw damaged();
    }
    if (entry.round() > saved) {
      CheckpointFolder.LOG.info(
          "Round {} was cut off, and what it had spent still counts", entry.round());
      recovered = Optional.of(state);
    }
  }

  private IOException damaged() {
    return new IOException(
        file.getFileName()
            + " is damaged; restore it, or delete it and add one round to the privacy that is"
            + " reported");
  }

  /** Moves on from a round whose checkpoint is on disk. */
  void close(int saved) throws IOException {
    round = saved + 1;
    Files.deleteIfExists(file);
  }
}
