package org.groupsecagg.strategy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.server.Server;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.internal.run.EarlyReplies;
import org.groupsecagg.strategy.internal.remote.PythonStrategy;

/** A run whose settings, clients, tensors and dropouts all come from one seed. */
@SuppressWarnings("EnumOrdinal") // A random kind is drawn by its position.
final class RandomRun {
  final Rig rig;
  final SteppedRun steps;
  final int rounds;

  /** Whether every client's changes keep their size, and nobody drops out. */
  final boolean steady;

  /** The federation's minRange, or 0. */
  final double floor;

  private final Random random;
  private final Set<String> settings = new TreeSet<>();
  private final Map<String, RandomTensor> tensors = new TreeMap<>();
  private final double[] paces;
  private final long[] counts;

  /** As Flower's FedAvg does, it takes the average of integers as float64. */
  private static final class KeepsFractions extends Delegate implements PythonStrategy {
    @Override
    public void attach(Server server, EarlyReplies<Message> early) {}
  }

  RandomRun(long seed, Path folder) throws IOException {
    random = new Random(new SplittableRandom(seed).nextLong());
    int clients =
        oneIn(3000)
            ? 100
            : oneIn(400) ? random.nextInt(7, 21) : oneIn(7) ? random.nextInt(4, 7) : 3;
    rig = new Rig(clients, 0, oneIn(2) ? new KeepsFractions() : new Delegate());
    rounds = clients == 100 ? 3 : random.nextInt(3, 13);
    steady = oneIn(4);
    floor = oneIn(30) ? RandomTensor.logUniform(random, 1e-20, 1) : 0;
    configure(folder);
    double unevenness = oneIn(2) ? 1 : 100;
    if (unevenness > 1) {
      settings.add("uneven paces");
    }
    paces = random.doubles(clients).map(u -> Math.pow(unevenness, u - 1)).toArray();
    double mostExamples = floor > 0 ? 130 : oneIn(2) ? 200 : 1e6;
    counts =
        LongStream.generate(() -> (long) RandomTensor.logUniform(random, 100, mostExamples))
            .limit(clients)
            .toArray();
    IntStream.rangeClosed(0, random.nextInt(3))
        .forEach(i -> tensors.put("t" + i, new RandomTensor(random, steady, refines())));
    rig.global = model(name -> tensors.get(name).first());
    steps = new SteppedRun(rig);
  }

  private boolean oneIn(int cases) {
    return random.nextInt(cases) == 0;
  }

  private void configure(Path folder) throws IOException {
    if (floor > 0) {
      String policy =
          "{\"minRange\": %s, \"minSurvivors\": 3, \"hideMetrics\": false}".formatted(floor);
      FederationTest.federate(rig, Files.createTempDirectory(folder, "federation"), 2, policy);
    }
    Design design = Design.values()[random.nextInt(Design.values().length)];
    if (design != Design.PAPER || (floor == 0 && rig.models.size() < 7)) {
      settings.add(design.toString());
      rig.builder.design(design);
    }
    maybe(2, "keys ahead", rig.builder::twoExchanges);
    maybe(3, "hidden metrics", () -> rig.everyClient(SecureAggregationMod.Builder::hideMetrics));
    maybe(3, "packed", rig.builder::packed);
    if (!has("packed") && floor == 0) {
      maybe(25, "set range", () -> rig.builder.range(RandomTensor.logUniform(random, 1e-6, 8)));
    }
    if (design != Design.PAIRWISE) {
      maybe(15, "older client", () -> rig.secondVersion(0));
    }
  }

  private void maybe(int cases, String setting, Runnable apply) {
    if (oneIn(cases)) {
      settings.add(setting);
      apply.run();
    }
  }

  boolean has(String setting) {
    return settings.contains(setting);
  }

  /** Returns whether its sums can be taken again. */
  boolean refines() {
    return !has("set range") && !has("older client");
  }

  /** Draws the next round's replies, counts and dropout, and runs it. */
  Optional<Aggregate.Completed> round() {
    tensors.values().forEach(RandomTensor::startRound);
    for (int k = 0; k < paces.length; k++) {
      double pace = paces[k];
      rig.models.set(k, model(name -> tensors.get(name).reply(rig.global.get(name), pace)));
      rig.examples.set(k, Math.round(counts[k] * random.nextDouble(0.9, 1.1)));
    }
    rig.drops.clear();
    if (!steady && oneIn(paces.length > 3 ? 2 : 20)) {
      // Of three clients, none can be spared before the refinement.
      Exchange exchange =
          paces.length > 3
              ? Exchange.values()[random.nextInt(Exchange.values().length)]
              : Exchange.REFINE;
      rig.drops.put(random.nextLong(paces.length), exchange);
    }
    return steps.round();
  }

  void continueFrom(ArrayRecord average) {
    rig.global = model(name -> tensors.get(name).next(average.get(name)));
  }

  private ArrayRecord model(Function<String, Array> tensor) {
    Map<String, Array> arrays = new LinkedHashMap<>();
    tensors.keySet().forEach(name -> arrays.put(name, tensor.apply(name)));
    return ArrayRecord.of(arrays);
  }

  @Override
  public String toString() {
    return "%s, floor %.1e, %s, examples %s, paces %s, drops %s, %s"
        .formatted(
            settings,
            floor,
            tensors,
            rig.examples,
            Arrays.toString(paces),
            rig.drops,
            rig.report().failure().map(List::of).orElse(rig.report().warnings()));
  }
}
