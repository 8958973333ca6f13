package org.groupsecagg.strategy;

import java.util.Arrays;
import java.util.List;
import java.util.Random;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;

/**
 * One tensor of a random run: its type, what clients do to it, and how its changes grow and shrink.
 */
final class RandomTensor {
  private static final double SMALLEST = 1e-15;
  private static final double LARGEST = 1e9;
  private static final double LARGEST_HALF = 6e4;

  private enum Kind {
    DENSE,
    SPARSE,
    PRUNED,
    DIFFERENCES,
    OBSERVER,
    COUNTER
  }

  private enum Schedule {
    STEADY,
    RISING,
    FALLING,
    JUMPING,
    EXPLODING,
    FREEZING
  }

  private final Random random;
  private final Kind kind;
  private final Schedule schedule;
  private final DType type;
  private final double weights;

  /** The direction in which all clients move, beside their own noise. */
  private final double[] drift;

  private double scale;
  private boolean frozen;

  /** A steady tensor's changes keep their size, and are large enough for its type to hold them. */
  RandomTensor(Random random, boolean steady, boolean mayBeInfinite) {
    this.random = random;
    Kind drawn = Kind.values()[Math.max(0, random.nextInt(-2, Kind.values().length))];
    kind = drawn == Kind.OBSERVER && (steady || !mayBeInfinite) ? Kind.DENSE : drawn;
    schedule =
        steady ? Schedule.STEADY : Schedule.values()[random.nextInt(Schedule.values().length)];
    type =
        kind == Kind.COUNTER
            ? DType.INT64
            : List.of(DType.FLOAT16, DType.FLOAT32, DType.FLOAT32, DType.FLOAT64)
                .get(random.nextInt(4));
    scale = anyScale();
    double mostWeights =
        type == DType.FLOAT16
            ? 100
            : steady ? Math.min(1e6, scale / Deviation.gap(type, 1) / 100) : 1e6;
    weights = random.nextInt(5) == 0 ? 0 : logUniform(random, mostWeights / 1e9, mostWeights);
    double agreement = random.nextInt(3);
    // The average of a few values is now and then tiny by chance, so those are never steady.
    int size = steady || random.nextBoolean() ? random.nextInt(16, 65) : random.nextInt(1, 9);
    drift = random.doubles(size, -1, 1).map(value -> agreement * value).toArray();
  }

  static double logUniform(Random random, double least, double most) {
    return least * Math.pow(most / least, random.nextDouble());
  }

  private double anyScale() {
    return switch (type) {
      case FLOAT16 -> logUniform(random, schedule == Schedule.STEADY ? 0.5 : 1e-6, 5);
      case INT64 -> logUniform(random, 2, LARGEST);
      default -> logUniform(random, SMALLEST, LARGEST);
    };
  }

  Array first() {
    double[] values = new double[drift.length];
    for (int i = 0; i < values.length; i++) {
      values[i] = kind == Kind.PRUNED && i % 2 == 1 ? 0 : weights * random.nextGaussian();
      if (kind == Kind.OBSERVER && random.nextBoolean()) {
        values[i] = Math.copySign(Double.POSITIVE_INFINITY, values[i]);
      }
    }
    return array(values);
  }

  /**
   * Returns the next global tensor. A server applies differences itself, so they do not become the
   * model.
   */
  Array next(Array average) {
    return kind == Kind.DIFFERENCES ? first() : average;
  }

  void startRound() {
    switch (schedule) {
      case RISING -> scale = Math.min(LARGEST, scale * logUniform(random, 1, 1000));
      case FALLING -> scale = Math.max(SMALLEST, scale / logUniform(random, 1, 1000));
      case JUMPING -> scale = anyScale();
      case FREEZING -> frozen = random.nextBoolean();
      default -> {}
    }
  }

  /** Returns the reply of a client whose steps are so many times the usual. */
  Array reply(Array global, double pace) {
    boolean explodes = schedule == Schedule.EXPLODING && random.nextInt(12) == 0;
    double step =
        frozen
            ? 0
            : Math.min(LARGEST, scale * pace * (explodes ? logUniform(random, 10, 1e12) : 1));
    double[] values = global.toDoubles();
    int touched = random.nextInt(values.length);
    for (int i = 0; i < values.length; i++) {
      double change = step * (drift[i] + random.nextGaussian());
      // Two steps that cancel would make a steady tensor's average jump.
      double direction = schedule == Schedule.STEADY ? drift[i] : change;
      values[i] =
          switch (kind) {
            case DENSE, COUNTER -> values[i] + change;
            case SPARSE -> values[i] + (i == touched ? Math.copySign(step, direction) : 0);
            case PRUNED ->
                i % 2 == 1 || (schedule != Schedule.STEADY && Math.abs(values[i] + change) < step)
                    ? 0
                    : values[i] + change;
            case DIFFERENCES -> change;
            case OBSERVER ->
                Double.isInfinite(values[i]) && step > 0 && random.nextInt(4) > 0
                    ? change
                    : values[i] + change;
          };
    }
    return array(values);
  }

  private Array array(double[] values) {
    return Array.of(type, Arrays.stream(values).map(this::inType).toArray());
  }

  private double inType(double value) {
    if (type == DType.FLOAT16 && Double.isFinite(value)) {
      return Math.max(-LARGEST_HALF, Math.min(LARGEST_HALF, value));
    }
    return type.isFloat() ? value : Math.rint(value);
  }

  @Override
  public String toString() {
    return "%s %s %s[%d], weights %.1e, changes %.1e"
        .formatted(schedule, kind, type, drift.length, weights, scale);
  }
}
