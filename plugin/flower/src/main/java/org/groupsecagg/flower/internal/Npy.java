package org.groupsecagg.flower.internal;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.util.Arrays;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;

/** NumPy's .npy format: header versions 1 to 3, in either order and endianness. */
public final class Npy {
  /** What NumPy calls an array that was saved without a name. */
  public static final String UNNAMED = "arr_0";

  private static final byte[] MAGIC = "\u0093NUMPY".getBytes(ISO_8859_1);
  private static final int LONGEST_HEADER = 10_000;
  private static final int LONGEST_READ = 1 << 20;
  private static final int ALIGNMENT = 64;
  private static final Pattern DESCR =
      Pattern.compile("['\"]descr['\"]\\s*:\\s*['\"]([<>|=]?)([^'\"]*)['\"]");
  private static final Pattern ORDER =
      Pattern.compile("['\"]fortran_order['\"]\\s*:\\s*(True|False)");
  private static final Pattern SHAPE = Pattern.compile("['\"]shape['\"]\\s*:\\s*\\(([^)]*)\\)");

  private Npy() {}

  public static boolean begins(byte[] start) {
    return Arrays.equals(start, 0, MAGIC.length, MAGIC, 0, MAGIC.length);
  }

  /** Returns what comes before the array's data in a file. */
  public static byte[] header(Array array) {
    return header(TensorType.of(array));
  }

  public static byte[] header(TensorType type) {
    String shape =
        type.shape().stream().map(length -> length + ",").collect(Collectors.joining(" "));
    String text =
        "{'descr': '"
            + (type.dtype().bytes() == 1 ? "|" : "<")
            + code(type.dtype())
            + "', 'fortran_order': False, 'shape': ("
            + shape
            + "), }";
    int prefix = MAGIC.length + 4;
    text += " ".repeat(Math.floorMod(-(prefix + text.length() + 1), ALIGNMENT)) + "\n";
    return ByteBuffer.allocate(prefix + text.length())
        .order(LITTLE_ENDIAN)
        .put(MAGIC)
        .putShort((short) 1)
        .putShort((short) text.length())
        .put(text.getBytes(ISO_8859_1))
        .array();
  }

  public static void write(Array array, OutputStream out) throws IOException {
    out.write(header(array));
    Channels.newChannel(out).write(array.data());
  }

  /** Reads a tensor of this name that takes up exactly the next {@code length} bytes. */
  public static Array read(String name, InputStream in, long length) throws IOException {
    Header header = parse(in, length);
    List<Integer> shape = header.type.arrayShape(name);
    return header.array(shape, take(in, (int) header.type.bytes()).array(), 0);
  }

  /** Takes over a whole file's bytes, and copies them only if they are in Fortran's order. */
  public static Array adopt(byte[] file) throws IOException {
    Header header = parse(new ByteArrayInputStream(file), file.length);
    return header.array(
        header.type.arrayShape(UNNAMED), file, file.length - (int) header.type.bytes());
  }

  /** What an npy file says of the data that ends it. */
  public record Header(TensorType type, boolean bigEndian, boolean columnMajor) {
    /** Makes the elements from {@code start} on little-endian. */
    public void toLittleEndian(byte[] data, int start) {
      if (bigEndian) {
        swapBytes(data, start, type.dtype().bytes());
      }
    }

    /** Takes over the whole tensor's data, which begins at {@code start}. */
    public Array array(List<Integer> shape, byte[] data, int start) {
      toLittleEndian(data, start);
      return Array.wrap(
          type.dtype(),
          shape,
          columnMajor
              ? ByteBuffer.wrap(toRowMajor(data, start, shape, type.dtype().bytes()))
              : ByteBuffer.wrap(data, start, data.length - start));
    }
  }

  /**
   * Reads the header of a file of {@code length} bytes, and checks that the data fills the rest.
   */
  public static Header parse(InputStream in, long length) throws IOException {
    if (length < MAGIC.length || !Arrays.equals(in.readNBytes(MAGIC.length), MAGIC)) {
      throw new IOException(
          "it is not in NumPy's npy format; save it with numpy.save or numpy.savez");
    }
    int version = take(in, 2).get();
    if (version < 1 || version > 3) {
      throw new IOException("its npy version is " + version + ", and versions 1 to 3 are read");
    }
    int headerLength = version == 1 ? take(in, 2).getChar() : take(in, 4).getInt();
    long dataLength = length - MAGIC.length - (version == 1 ? 4 : 6) - headerLength;
    if (headerLength < 0 || headerLength > LONGEST_HEADER || dataLength < 0) {
      throw new IOException(
          "its header is cut off, or longer than the limit of " + LONGEST_HEADER + " bytes");
    }
    String header = new String(take(in, headerLength).array(), ISO_8859_1);
    Matcher descr =
        field(DESCR, header, "a plain dtype; save each field of a structured array by itself");
    DType dtype = dtype(descr.group(2));
    boolean columnMajor = field(ORDER, header, "fortran_order").group(1).equals("True");
    TensorType type;
    try {
      List<Long> shape =
          Arrays.stream(field(SHAPE, header, "a shape").group(1).split(","))
              .map(part -> part.strip().replaceFirst("L$", ""))
              .filter(part -> !part.isEmpty())
              .map(Long::valueOf)
              .toList();
      type = new TensorType(dtype, shape);
    } catch (IllegalArgumentException e) {
      throw new IOException("its shape is damaged: " + Text.printable(e.getMessage()), e);
    }
    if (type.bytes() != dataLength) {
      throw new IOException(
          "it is cut off or damaged: "
              + type
              + " needs "
              + type.bytes()
              + " bytes, and "
              + dataLength
              + " follow; save or copy it again");
    }
    return new Header(type, descr.group(1).equals(">"), columnMajor);
  }

  public static ByteBuffer take(InputStream in, int length) throws IOException {
    byte[] bytes = new byte[length];
    // A channel reads through a native buffer as large as the request, and keeps it.
    for (int at = 0; at < length; ) {
      int count = Math.min(LONGEST_READ, length - at);
      if (in.readNBytes(bytes, at, count) != count) {
        throw new IOException("it is cut off; save or copy it again");
      }
      at += count;
    }
    return ByteBuffer.wrap(bytes).order(LITTLE_ENDIAN);
  }

  private static Matcher field(Pattern pattern, String header, String what) throws IOException {
    Matcher matcher = pattern.matcher(header);
    if (!matcher.find()) {
      throw new IOException("its header lacks " + what);
    }
    return matcher;
  }

  private static DType dtype(String code) throws IOException {
    for (DType dtype : DType.values()) {
      if (code(dtype).equals(code)) {
        return dtype;
      }
    }
    throw new IOException(
        code.startsWith("O")
            ? "it holds pickled objects, which could run code; save plain numeric arrays with"
                + " numpy.savez"
            : "its dtype '"
                + Text.printable(code)
                + "' is not float16, bfloat16, float32, float64, an integer or bool; convert it");
  }

  private static String code(DType dtype) {
    // NumPy has no code for bfloat16, so ml_dtypes writes it as two opaque bytes.
    return (dtype == DType.BFLOAT16 ? "V" : dtype.toString().substring(0, 1)) + dtype.bytes();
  }

  private static void swapBytes(byte[] data, int start, int width) {
    for (int at = start; at < data.length; at += width) {
      for (int low = at, high = at + width - 1; low < high; low++, high--) {
        byte swapped = data[low];
        data[low] = data[high];
        data[high] = swapped;
      }
    }
  }

  private static byte[] toRowMajor(byte[] data, int start, List<Integer> shape, int width) {
    int[] lengths = shape.stream().mapToInt(i -> i).toArray();
    byte[] result = new byte[data.length - start];
    for (int from = 0; from < result.length / width; from++) {
      int to = 0;
      int rest = from;
      for (int length : lengths) {
        to = to * length + rest % length;
        rest /= length;
      }
      System.arraycopy(data, start + from * width, result, to * width, width);
    }
    return result;
  }
}
