package org.groupsecagg.flower.internal.checkpoint;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Stream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One run's checkpoints, and the {@link Journal} of the round that has none yet. */
public final class CheckpointFolder {
  /** Users know the loop of rounds by the interface that starts it. */
  static final Logger LOG = LoggerFactory.getLogger("org.groupsecagg.flower.Strategy");

  private final Path folder;
  private final int keep;
  private final Array origin;
  private final Journal journal;

  /** Keeps so many checkpoints of a run that began with this model. */
  public CheckpointFolder(Path folder, int keep, ArrayRecord initial) {
    this.folder = folder;
    this.keep = keep;
    this.origin = Checkpoint.layout(initial);
    this.journal = new Journal(folder);
  }

  public Journal journal() {
    return journal;
  }

  /** Returns the newest checkpoint, or round 0 of the initial model, and reads the journal. */
  public Checkpoint resume(ArrayRecord initial) {
    try {
      Files.createDirectories(folder);
      List<Path> files = newestFirst();
      Checkpoint newest =
          files.isEmpty() ? Checkpoint.initial(initial) : Checkpoint.load(files.get(0), initial);
      if (newest.round() > 0) {
        LOG.info("Resuming after round {}", newest.round());
      }
      journal.open(newest.round());
      return newest;
    } catch (FileAlreadyExistsException e) {
      throw new UncheckedIOException(folder + " is a file; give checkpoints a folder", e);
    } catch (IOException e) {
      throw new UncheckedIOException("cannot resume from " + folder + ": " + e.getMessage(), e);
    }
  }

  /** Writes a checkpoint, and then deletes what it makes needless. */
  public void save(Checkpoint checkpoint) {
    checkpoint.save(folder, origin);
    try {
      journal.close(checkpoint.round());
      for (Path old : newestFirst().stream().skip(keep).toList()) {
        Files.deleteIfExists(old);
      }
    } catch (IOException e) {
      LOG.warn("Cannot delete old checkpoints in {}: {}", folder, e.toString());
    }
  }

  private List<Path> newestFirst() throws IOException {
    try (Stream<Path> files = Files.list(folder)) {
      return files
          .filter(file -> Checkpoint.round(file) > 0)
          .sorted(Comparator.<Path>comparingInt(Checkpoint::round).reversed())
          .toList();
    }
  }
}
