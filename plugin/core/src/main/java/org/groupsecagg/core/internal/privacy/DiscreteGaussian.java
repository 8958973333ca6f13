package org.groupsecagg.core.internal.privacy;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.function.LongSupplier;
import java.util.stream.IntStream;
import javax.crypto.Cipher;
import javax.crypto.KeyGenerator;
import javax.crypto.spec.IvParameterSpec;
import org.groupsecagg.core.internal.Checks;

/**
 * Integers x with probability proportional to exp(−x²/2σ²), cut off at 32σ.
 *
 * <p>The integers are split into bins of one width. Each bin owns a whole number of slots, enough
 * to lie above the curve. A trial takes a uniform slot and a uniform integer in its bin, and keeps
 * it with the probability that the curve bears to those slots. That coin is exact, however small
 * its probability, so the only error is the rounding in one exponential.
 */
public final class DiscreteGaussian {
  public static final double LEAST_SIGMA = 4;
  public static final double MOST_SIGMA = 1 << 24;

  /**
   * Within the cut, each probability is within a factor e^±DISTANCE of the true one. An exponent of
   * at most 521 is rounded four times, which is 2^-41.9, and normalising at most doubles that.
   */
  public static final double DISTANCE = 0x1p-40;

  private static final int CUT = 32;
  private static final int SLOTS = 1 << 16;

  /** A trial's word holds the slot, then up to 21 bits for the place in the bin, then the coin. */
  private static final int COIN_BITS = 27;

  private final int width;
  private final double exponent;
  private final int first;
  private final short[] binOfSlot = new short[SLOTS];

  /** Each bin's factor from the curve to a coin's probability. Spare slots have a last one of 0. */
  private final double[] factors;

  /** Prepares the tables, which any number of streams and threads may share. */
  public DiscreteGaussian(double sigma) {
    Checks.argument(
        sigma >= LEAST_SIGMA && sigma <= MOST_SIGMA,
        "the noise must be %s to %s steps, got %s",
        LEAST_SIGMA,
        MOST_SIGMA,
        sigma);
    width = width(sigma);
    exponent = -0.5 / (sigma * sigma);
    first = (int) -bound(sigma);
    int bins = -2 * first / width;
    double[] peaks =
        IntStream.range(0, bins)
            .map(bin -> first + bin * width)
            .mapToDouble(start -> curve(start < 0 ? start + width - 1 : start))
            .toArray();
    double height = (SLOTS - bins - 1) / Arrays.stream(peaks).sum();
    factors = new double[bins + 1];
    int slot = 0;
    for (int bin = 0; bin < bins; bin++) {
      int slots = (int) (height * peaks[bin]) + 1;
      factors[bin] = height / slots;
      Arrays.fill(binOfSlot, slot, slot + slots, (short) bin);
      slot += slots;
    }
    Arrays.fill(binOfSlot, slot, SLOTS, (short) bins);
  }

  /** Returns a size that no sample exceeds. It is at most 33σ. */
  public static long bound(double sigma) {
    return (long) Math.ceil(CUT * sigma / width(sigma)) * width(sigma);
  }

  private static int width(double sigma) {
    return Math.max(1, Integer.highestOneBit((int) (sigma / 8)));
  }

  private double curve(double x) {
    return Math.exp(x * x * exponent);
  }

  /** Opens a stream under a fresh secret key. */
  public Stream open() {
    return new Stream(new KeyStream());
  }

  /** Returns the probability that one trial gives x, from the tables that the trials use. */
  double chance(int x) {
    int bin = (x - first) / width;
    long slots = IntStream.range(0, SLOTS).filter(slot -> binOfSlot[slot] == bin).count();
    return Math.min(1, curve(x) * factors[bin]) * slots / SLOTS / width;
  }

  /** Tosses a coin by comparing random digits with its probability's, for as long as they tie. */
  static boolean toss(double probability, long word, LongSupplier words) {
    double rest = probability * (1 << COIN_BITS) - (double) (word >>> (Long.SIZE - COIN_BITS));
    return rest >= 1 || (rest > 0 && toss(rest, words.getAsLong(), words));
  }

  /** Independent samples, for one thread. */
  public final class Stream {
    private final LongSupplier words;

    Stream(LongSupplier words) {
      this.words = words;
    }

    /** Overwrites the start of the block with samples. */
    public void fill(int[] block, int count) {
      int filled = 0;
      while (filled < count) {
        long word = words.getAsLong();
        int bin = binOfSlot[(int) word & (SLOTS - 1)];
        int x = first + bin * width + ((int) (word >>> Short.SIZE) & (width - 1));
        if (toss(curve(x) * factors[bin], word, words)) {
          block[filled++] = x;
        }
      }
    }
  }

  /** AES-256 in counter mode, under a key that nothing else sees. */
  private static final class KeyStream implements LongSupplier {
    /** Short, so that the JVM soon calls its fast AES. */
    private static final byte[] ZEROS = new byte[1024];

    private final Cipher cipher;
    private final byte[] bytes = new byte[ZEROS.length];
    private final ByteBuffer unread = ByteBuffer.wrap(bytes).order(LITTLE_ENDIAN).limit(0);

    KeyStream() {
      try {
        KeyGenerator keys = KeyGenerator.getInstance("AES");
        keys.init(256);
        cipher = Cipher.getInstance("AES/CTR/NoPadding");
        cipher.init(Cipher.ENCRYPT_MODE, keys.generateKey(), new IvParameterSpec(new byte[16]));
      } catch (GeneralSecurityException e) {
        throw new IllegalStateException("this JVM has no AES-256", e);
      }
    }

    @Override
    public long getAsLong() {
      if (!unread.hasRemaining()) {
        try {
          unread.clear().limit(cipher.update(ZEROS, 0, ZEROS.length, bytes, 0));
        } catch (GeneralSecurityException e) {
          throw new IllegalStateException(e);
        }
      }
      return unread.getLong();
    }
  }
}
