package org.groupsecagg.tests;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Random;
import java.util.SplittableRandom;
import java.util.function.UnaryOperator;

/** Feeds a parser seeded mutations of valid input. Run it longer with {@code -Dfuzz.cases=N}. */
public final class Fuzz {
  private static final int CASES = Integer.getInteger("fuzz.cases", 500);
  private static final byte[] TELLING = "\0\1\177\200\377 ,()[]{}\"'9-".getBytes(ISO_8859_1);

  private Fuzz() {}

  public interface Case {
    void run(UnaryOperator<byte[]> mutate, Random random) throws Exception;
  }

  /** Each case must succeed or throw the parser's own refusal, and some must be refused. */
  public static void run(Class<? extends Exception> refusal, Case attempt) {
    int refused = 0;
    for (int seed = 0; seed < CASES; seed++) {
      Random random = new Random(new SplittableRandom(seed).nextLong());
      Throwable thrown = catchThrowable(() -> attempt.run(bytes -> mutate(bytes, random), random));
      if (thrown != null) {
        assertThat(thrown).as("case %d", seed).isInstanceOf(refusal).message().isNotBlank();
        refused++;
      }
    }
    assertThat(refused).isGreaterThan(CASES / 10);
  }

  private static byte[] mutate(byte[] valid, Random random) {
    byte[] bytes = valid.clone();
    for (int left = 1 + random.nextInt(3); left > 0 && bytes.length > 0; left--) {
      int at = random.nextInt(random.nextBoolean() ? bytes.length : Math.min(bytes.length, 100));
      int end = Math.min(bytes.length, at + 1 + random.nextInt(8));
      switch (random.nextInt(6)) {
        case 0 -> bytes = Arrays.copyOf(bytes, at);
        case 1 ->
            bytes =
                ByteBuffer.allocate(bytes.length + end - at)
                    .put(bytes, 0, end)
                    .put(bytes, at, bytes.length - at)
                    .array();
        case 2 -> Arrays.fill(bytes, at, end, TELLING[random.nextInt(TELLING.length)]);
        case 3 -> bytes[at] = (byte) random.nextInt();
        default -> bytes[at] ^= (byte) (1 << random.nextInt(8));
      }
    }
    return bytes;
  }
}
