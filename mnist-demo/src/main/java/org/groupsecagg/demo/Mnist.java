package org.groupsecagg.demo;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.file.FileVisitOption;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** MNIST's training and test digits. */
public record Mnist(Digits train, Digits test) {
  private static final int DEEPEST_FOLDER = 3;

  private interface Reader {
    byte[] read(InputStream file, String name) throws IOException;
  }

  /** Returns the sample that comes with the demo: 4,000 training and 1,000 test digits. */
  public static Mnist bundled() throws IOException {
    return new Mnist(bundled("train"), bundled("t10k"));
  }

  private static Digits bundled(String part) throws IOException {
    return new Digits(
        resource(part + "-images-idx3-ubyte.gz", Idx::images),
        resource(part + "-labels-idx1-ubyte.gz", Idx::labels));
  }

  private static byte[] resource(String name, Reader reader) throws IOException {
    try (InputStream in = requireNonNull(Mnist.class.getResourceAsStream(name))) {
      return reader.read(in, name);
    }
  }

  /** Reads the four IDX files from a folder or its subfolders, under any of their usual names. */
  public static Mnist read(Path folder) throws IOException {
    if (!Files.isDirectory(folder)) {
      throw new IOException(
          folder + " is not a folder; name the folder that holds MNIST's four IDX files");
    }
    try (Stream<Path> tree = Files.walk(folder, DEEPEST_FOLDER, FileVisitOption.FOLLOW_LINKS)) {
      List<Path> files =
          tree.filter(Files::isRegularFile)
              .sorted(Comparator.comparingInt(Path::getNameCount).thenComparing(Path::toString))
              .toList();
      return new Mnist(read(folder, files, "train"), read(folder, files, "t10k"));
    } catch (UncheckedIOException e) {
      throw new IOException(
          "cannot list " + folder + ": " + e.getMessage() + "; check its permissions", e);
    }
  }

  private static Digits read(Path folder, List<Path> files, String part) throws IOException {
    Path imageFile = find(folder, files, part, "images", 3);
    Path labelFile = find(folder, files, part, "labels", 1);
    byte[] pixels = read(imageFile, Idx::images);
    byte[] labels = read(labelFile, Idx::labels);
    if (pixels.length != labels.length * Digits.PIXELS) {
      throw new IOException(
          imageFile
              + " has "
              + pixels.length / Digits.PIXELS
              + " images but "
              + labelFile
              + " has "
              + labels.length
              + " labels; use files of the same set");
    }
    return new Digits(pixels, labels);
  }

  private static byte[] read(Path file, Reader reader) throws IOException {
    if (!Files.isReadable(file)) {
      throw new IOException(file + " may not be read; check its permissions");
    }
    try (InputStream in = Files.newInputStream(file)) {
      return reader.read(in, file.toString());
    }
  }

  private static Path find(
      Path folder, List<Path> files, String part, String content, int dimensions)
      throws IOException {
    String parts = part.equals("train") ? part : "(t10k|test)";
    Pattern name =
        Pattern.compile(
            parts + "[-_.]" + content + "([-_.]idx" + dimensions + "?)?([-_.]ubyte)?(\\.gz)?",
            Pattern.CASE_INSENSITIVE);
    return files.stream()
        .filter(file -> name.matcher(String.valueOf(file.getFileName())).matches())
        .findFirst()
        .orElseThrow(
            () ->
                new IOException(
                    folder
                        + " has no "
                        + part
                        + "-"
                        + content
                        + "-idx"
                        + dimensions
                        + "-ubyte, gzipped or not; add it, or use --download"));
  }
}
