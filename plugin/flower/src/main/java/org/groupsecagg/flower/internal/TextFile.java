package org.groupsecagg.flower.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;

/** Reads small text files as editors save them: UTF-8, UTF-16 or UTF-32, with or without a mark. */
public final class TextFile {
  private static final int MOST_MEBIBYTES = 4;

  private TextFile() {}

  public static String read(Path file) throws IOException {
    return read(file, MOST_MEBIBYTES);
  }

  public static String read(Path file, int mostMebibytes) throws IOException {
    if (!Files.isRegularFile(file)) {
      throw new IOException(file.toAbsolutePath() + " is not a file; check the path");
    }
    if (Files.size(file) > (long) mostMebibytes << 20) {
      throw new IOException(
          file
              + " is larger than the limit of "
              + mostMebibytes
              + " MiB for a text file; check the path");
    }
    byte[] bytes = Files.readAllBytes(file);
    try {
      return charset(bytes)
          .newDecoder()
          .decode(ByteBuffer.wrap(bytes))
          .toString()
          .replaceFirst("^\uFEFF+", "");
    } catch (CharacterCodingException e) {
      throw new IOException(file + " is not UTF-8 or UTF-16 text; save it as UTF-8", e);
    }
  }

  /** These files start with a mark or an ASCII character, so the first bytes tell. */
  private static Charset charset(byte[] bytes) {
    String start = HexFormat.of().formatHex(bytes, 0, Math.min(4, bytes.length));
    if (start.matches("(fffe|..00)0000")) {
      return Charset.forName("UTF-32LE");
    } else if (start.startsWith("0000")) {
      return Charset.forName("UTF-32BE");
    } else if (start.matches("(fffe|..00).*")) {
      return StandardCharsets.UTF_16LE;
    }
    return start.matches("(feff|00).*") ? StandardCharsets.UTF_16BE : UTF_8;
  }
}
