package org.groupsecagg.benchmarks;

import java.security.MessageDigest;
import java.util.List;
import java.util.Random;
import java.util.concurrent.TimeUnit;
import org.groupsecagg.core.internal.encoding.Quantiser;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.encoding.Update;
import org.groupsecagg.core.internal.field.Accumulator;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Words;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.AgreementKey;
import org.groupsecagg.core.internal.keys.Secret;
import org.groupsecagg.core.internal.keys.Seed;
import org.groupsecagg.core.internal.keys.Sha256;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.BenchmarkMode;
import org.openjdk.jmh.annotations.Fork;
import org.openjdk.jmh.annotations.Measurement;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.annotations.OperationsPerInvocation;
import org.openjdk.jmh.annotations.OutputTimeUnit;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.Warmup;

/** JMH timings of the kernels, in nanoseconds a symbol. */
@State(Scope.Thread)
@BenchmarkMode(Mode.AverageTime)
@OutputTimeUnit(TimeUnit.NANOSECONDS)
@OperationsPerInvocation(Kernels.SYMBOLS)
@Warmup(iterations = 3, time = 1)
@Measurement(iterations = 4, time = 1)
@Fork(1)
public class Kernels {
  static final int SYMBOLS = 1 << 20;
  private static final int BLOCKS = SYMBOLS / 2 / Words.BLOCK;

  private final Symbols vector = Protocol.random(SYMBOLS);
  private final Symbols other = Protocol.random(SYMBOLS);
  private final long[] block = new long[Words.BLOCK];
  private final Accumulator accumulator = new Accumulator();
  private final Quantiser quantiser =
      new Quantiser(
          new TensorSizes(List.of(new TensorSizes.Tensor("w", SYMBOLS - 2, false))),
          List.of(new Scale(8, false)),
          20);
  private final double[] update = new Random(1).doubles(Update.BLOCK, -1, 1).toArray();

  /** Uniform symbols from AES-256-CTR. */
  @Benchmark
  public long[] keyStream() {
    SymbolSource.Reader reader = Seed.random().open(0, null);
    for (int i = 0; i < BLOCKS; i++) {
      reader.next(block, Words.BLOCK);
    }
    return block;
  }

  /** One coefficient times a block that is in the cache. */
  @Benchmark
  public long[] multiplyAdd() {
    for (int i = 0; i < BLOCKS; i++) {
      accumulator.add(i + 2, block, Words.BLOCK);
    }
    accumulator.drainTo(block, Words.BLOCK);
    return block;
  }

  /** One pass over a vector: adding another to it. */
  @Benchmark
  public Symbols add() {
    vector.add(other, Workers.CALLER);
    return vector;
  }

  /** SHA-256 of as many floats: each party hashes the global model. */
  @Benchmark
  public byte[] hash() {
    MessageDigest digest = Sha256.start();
    digest.update(other.bytes());
    return digest.digest();
  }

  /** A fresh key and its agreements with 19 peers, spread over the same number of symbols. */
  @Benchmark
  public AgreementKey keyAgreement() {
    AgreementKey key = new AgreementKey();
    for (int peer = 1; peer < 20; peer++) {
      key.with(0, peer, key.publicKey(), Secret.adopt(new byte[0]), key.publicKey())
          .channel()
          .erase();
    }
    return key;
  }

  /** Clipping, scaling and rounding. */
  @Benchmark
  public Symbols quantise() {
    quantiser.encode(
        (tensor, from) -> (values, count) -> System.arraycopy(update, 0, values, 0, count),
        0.05,
        Segments.of(vector),
        Workers.CALLER);
    return vector;
  }
}
