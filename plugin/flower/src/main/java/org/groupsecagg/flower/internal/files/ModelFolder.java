package org.groupsecagg.flower.internal.files;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.flower.internal.TextFile;

/** Finds the model in a folder, as Hugging Face's libraries save and cache them. */
final class ModelFolder {
  private static final Pattern COMMIT = Pattern.compile("[0-9a-f]{40}");

  private ModelFolder() {}

  /**
   * Returns the folder's index, or its one safetensors file. It never guesses between two models.
   */
  static Path find(Path folder) throws IOException {
    List<Path> files;
    try (Stream<Path> entries = Files.list(folder)) {
      // macOS puts a hidden "._" twin beside each file that it copies.
      files =
          entries
              .filter(file -> !FileNames.of(file).startsWith(".") && !Files.isDirectory(file))
              .sorted()
              .toList();
    }
    List<Path> models = files.stream().filter(ModelFolder::isModel).toList();
    List<Path> usual = models.stream().filter(ModelFolder::hasUsualName).toList();
    List<Path> found = usual.isEmpty() ? models : usual;
    if (found.size() > 1) {
      throw new IOException(
          Text.printable(
              "it holds several models, "
                  + found.stream().map(FileNames::of).toList()
                  + "; name the file that you mean"));
    }
    if (found.size() == 1) {
      return found.get(0);
    }
    if (files.stream().anyMatch(FileNames::isShard)) {
      throw new IOException(
          "it holds shards but no " + FileNames.MODEL + FileNames.INDEX + "; copy that file too");
    }
    if (files.stream().anyMatch(file -> FileNames.of(file).matches(".*model.*\\.bin"))) {
      throw new IOException(ReadErrors.FROM_PYTORCH_SHARDS);
    }
    Optional<Path> snapshot = mainSnapshot(folder);
    if (snapshot.isPresent()) {
      return find(snapshot.get());
    }
    throw new IOException(
        "it is a folder with no "
            + FileNames.MODEL
            + FileNames.INDEX
            + " and no .safetensors file; name the model's own folder or file");
  }

  private static boolean isModel(Path file) {
    return FileNames.endsWith(file, FileNames.INDEX)
        || (FileNames.endsWith(file, FileNames.SAFETENSORS) && !FileNames.isShard(file));
  }

  private static boolean hasUsualName(Path file) {
    return Stream.of(FileNames.INDEX, FileNames.SAFETENSORS)
        .anyMatch(suffix -> FileNames.of(file).equalsIgnoreCase(FileNames.MODEL + suffix));
  }

  /**
   * A repository in Hugging Face's cache has a snapshot for each commit, and names the current one.
   */
  private static Optional<Path> mainSnapshot(Path repository) throws IOException {
    Path reference = repository.resolve("refs").resolve("main");
    return Optional.of(Files.isRegularFile(reference) ? TextFile.read(reference).strip() : "")
        .filter(COMMIT.asMatchPredicate())
        .map(commit -> repository.resolve("snapshots").resolve(commit))
        .filter(Files::isDirectory);
  }
}
