package org.groupsecagg.demo;

import java.io.BufferedInputStream;
import java.io.DataInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.util.List;
import java.util.zip.GZIPInputStream;

/** Reads MNIST's IDX files, gzipped or not. The content decides, not the name. */
final class Idx {
  /** Room for EMNIST's largest split. */
  private static final int MOST_ITEMS = 1_000_000;

  private static final int IMAGES = 0x0803;
  private static final int LABELS = 0x0801;

  private Idx() {}

  /** Returns the pixels of all the images, one after another. */
  static byte[] images(InputStream file, String name) throws IOException {
    return read(file, name, IMAGES);
  }

  static byte[] labels(InputStream file, String name) throws IOException {
    byte[] labels = read(file, name, LABELS);
    for (byte label : labels) {
      if (label < 0 || label >= Digits.CLASSES) {
        throw new IOException(
            name
                + " holds the label "
                + Byte.toUnsignedInt(label)
                + "; use a set with labels 0 to 9");
      }
    }
    return labels;
  }

  private static byte[] read(InputStream file, String name, int kind) throws IOException {
    try (DataInputStream in = new DataInputStream(unzipped(file))) {
      if (in.readInt() != kind) {
        throw new IOException("it is not an IDX file of " + (kind == IMAGES ? "images" : "labels"));
      }
      int count = in.readInt();
      if (kind == IMAGES
          && !List.of(in.readInt(), in.readInt()).equals(List.of(Digits.SIDE, Digits.SIDE))) {
        throw new IOException("its images are not 28 by 28");
      }
      if (count < 1 || count > MOST_ITEMS) {
        throw new IOException(
            "it claims "
                + Integer.toUnsignedString(count)
                + " items, and the limit is 1 to "
                + MOST_ITEMS);
      }
      int length = count * (kind == IMAGES ? Digits.PIXELS : 1);
      // Training holds each pixel as a float too.
      if (length > Runtime.getRuntime().maxMemory() / 8) {
        throw new IOException(
            "its " + count + " items do not fit the Java heap, which JAVA_OPTS=-Xmx... raises");
      }
      byte[] data = in.readNBytes(length);
      if (data.length < length) {
        throw new EOFException();
      }
      if (in.read() >= 0) {
        throw new IOException("it is longer than its header says");
      }
      return data;
    } catch (IOException e) {
      String problem = e instanceof EOFException ? "it is cut off" : e.getMessage();
      throw new IOException(
          name + " cannot be used: " + problem + "; copy it again, or use --download", e);
    }
  }

  private static InputStream unzipped(InputStream file) throws IOException {
    InputStream in = new BufferedInputStream(file);
    in.mark(2);
    boolean gzip = (in.read() | in.read() << 8) == GZIPInputStream.GZIP_MAGIC;
    in.reset();
    return gzip ? new GZIPInputStream(in) : in;
  }
}
