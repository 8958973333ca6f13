package org.groupsecagg.core.internal.keys;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.util.Objects.requireNonNull;

import java.io.Reader;
import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import javax.crypto.Cipher;
import javax.crypto.spec.IvParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Mixer;
import org.groupsecagg.core.internal.field.Scratch;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Words;
import org.groupsecagg.core.internal.field.Workers;
import org.jspecify.annotations.Nullable;

/**
 * An AES-256 key that stands for a stream of uniform symbols.
 *
 * <p>Symbol i is the low 31 bits of little-endian word i of the CTR key stream. A value equal to Q
 * is not reduced, which would make 0 twice as likely: draw t replaces it with word i of the stream
 * whose counter starts at t·2^64. So any range can be read without the symbols before it.
 */
public final class Seed implements SymbolSource {
  public static final int BYTES = 32;

  private static final int AES_BLOCK = 16;
  private static final byte[] ZEROS = new byte[Words.BLOCK * Long.BYTES];

  private final Secret secret;
  private final int offset;

  /** The seed at {@code offset} in the secret, which is not copied. */
  Seed(Secret secret, int offset) {
    this.secret = secret;
    this.offset = offset;
  }

  public static Seed random() {
    return new Seed(Secret.random(BYTES), 0);
  }

  /** A stream of public coefficients. */
  public static Seed ofPublic(byte[] digest) {
    return new Seed(new Secret(digest), 0);
  }

  /** Returns views of the seeds that lie one after another in the secret. */
  static List<Seed> split(Secret seeds) {
    return IntStream.range(0, seeds.bytes.length / BYTES)
        .mapToObj(i -> new Seed(seeds, i * BYTES))
        .toList();
  }

  /** Overwrites the secret that this seed lies in. */
  public void erase() {
    secret.erase();
  }

  /** Returns the stream's first symbols. */
  public int[] symbols(int count) {
    Symbols symbols = Symbols.zeros(count + count % 2);
    Mixer.addProduct(new int[][] {{1}}, List.of(this), symbols, Workers.CALLER);
    return Arrays.copyOf(symbols.toArray(), count);
  }

  /** Derives seeds one-way: they are the key stream. Such a seed is never also read as symbols. */
  Secret derive(int seeds) {
    byte[] derived = new byte[seeds * BYTES];
    Position position = new Position();
    position.seek(this, 0, 0);
    position.encrypt(derived, derived.length, derived);
    return new Secret(derived);
  }

  @Override
  public Reader open(long word, @Nullable Reader spare) {
    Position position = spare instanceof Position reusable ? reusable : new Position();
    position.seek(this, 0, word);
    return position;
  }

  @Override
  public String toString() {
    return "<secret>";
  }

  private static final class Position implements Reader {
    private final Cipher cipher;
    private @Nullable Scratch own;
    private @Nullable Seed seed;
    private long word;

    Position() {
      try {
        cipher = Cipher.getInstance("AES/CTR/NoPadding");
      } catch (GeneralSecurityException e) {
        throw new IllegalStateException("this JVM has no AES-CTR", e);
      }
    }

    void seek(Seed seed, int draw, long word) {
      this.seed = seed;
      this.word = word;
      byte[] counter = ByteBuffer.allocate(AES_BLOCK).putLong(draw).putLong(word / 2).array();
      try {
        cipher.init(
            Cipher.ENCRYPT_MODE,
            new SecretKeySpec(seed.secret.bytes, seed.offset, BYTES, "AES"),
            new IvParameterSpec(counter));
      } catch (GeneralSecurityException e) {
        throw new IllegalStateException("this JVM has no AES-256", e);
      }
      if (word % 2 == 1) {
        encrypt(ZEROS, Long.BYTES, new byte[Long.BYTES]);
      }
    }

    @Override
    public void next(long[] block, int words) {
      if (own == null) {
        own = new Scratch(Words.BLOCK);
      }
      next(block, words, own);
    }

    @Override
    public void next(long[] block, int words, Scratch scratch) {
      encrypt(ZEROS, words * Long.BYTES, scratch.bytes());
      if (!scratch.toSymbols(block, words)) {
        for (int i = 0; i < words; i++) {
          block[i] = redraw(block[i], word + i, 0) | redraw(block[i], word + i, Integer.SIZE);
        }
      }
      word += words;
    }

    /** Returns one half of a word, in place, drawn again for as long as it equals Q. */
    private long redraw(long drawn, long at, int shift) {
      long symbol = (drawn >>> shift) & Field.Q;
      for (int draw = 1; symbol == Field.Q; draw++) {
        Position again = new Position();
        again.seek(requireNonNull(seed), draw, at);
        ByteBuffer bytes = ByteBuffer.allocate(Long.BYTES).order(LITTLE_ENDIAN);
        again.encrypt(ZEROS, Long.BYTES, bytes.array());
        symbol = (bytes.getLong() >>> shift) & Field.Q;
      }
      return symbol << shift;
    }

    void encrypt(byte[] input, int length, byte[] output) {
      try {
        if (cipher.update(input, 0, length, output, 0) != length) {
          throw new IllegalStateException(
              "this JVM's AES-CTR withholds output; use the SunJCE provider");
        }
      } catch (GeneralSecurityException e) {
        throw new IllegalStateException(e);
      }
    }
  }
}
