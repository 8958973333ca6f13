package org.groupsecagg.demo;

import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.privacy.DiscreteGaussian;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Strategy;

/**
 * The two ways to the same epsilon that need no masks, for comparison: a trusted server adds the
 * noise, or every client adds all of it. Both clip alike, and weigh the clients equally.
 */
final class OtherNoise {
  /** At this width the sampler's integers are as good as real numbers. */
  private static final double SIGMA = 1 << 16;

  private static final DiscreteGaussian GAUSSIAN = new DiscreteGaussian(SIGMA);

  private final double clipNorm;
  private final double deviation;

  OtherNoise(Privacy privacy) {
    clipNorm = privacy.clipNorm();
    deviation = privacy.noiseMultiplier() * clipNorm;
  }

  /** Returns the mod of a client that trusts the server: it only clips. */
  Mod clipping() {
    return (request, context, app) -> {
      ArrayRecord trained = app.handle(request, context).content().arrays();
      return request.reply(RecordDict.trained(clip(trained, request.content().arrays()), 1));
    };
  }

  /** Returns the mod of a client that trusts nobody: it clips, and adds the whole noise. */
  Mod noising() {
    return (request, context, app) -> {
      ArrayRecord clipped = clipping().apply(request, context, app).content().arrays();
      return request.reply(RecordDict.trained(addNoise(clipped, deviation), 1));
    };
  }

  /** Returns FedAvg that adds the noise to the sum of the plain updates. */
  Strategy trustedServer() {
    Strategy fedAvg = Experiment.fedAvg();
    return new Strategy() {
      @Override
      public List<Message> configureTrain(
          int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
        return fedAvg.configureTrain(round, arrays, config, grid);
      }

      @Override
      public Aggregate aggregateTrain(int round, List<Message> replies) {
        Aggregate aggregate = fedAvg.aggregateTrain(round, replies);
        long updates = replies.stream().filter(reply -> !reply.hasError()).count();
        return aggregate instanceof Aggregate.Completed mean
            ? new Aggregate.Completed(addNoise(mean.arrays(), deviation / updates), mean.metrics())
            : aggregate;
      }
    };
  }

  private ArrayRecord clip(ArrayRecord trained, ArrayRecord global) {
    double squares = 0;
    for (String name : trained.asMap().keySet()) {
      double[] after = trained.get(name).toDoubles();
      double[] before = global.get(name).toDoubles();
      for (int i = 0; i < after.length; i++) {
        squares += (after[i] - before[i]) * (after[i] - before[i]);
      }
    }
    double share = Math.min(1, clipNorm / Math.sqrt(squares));
    return change(
        trained,
        (name, after) -> {
          double[] before = global.get(name).toDoubles();
          Arrays.setAll(after, i -> before[i] + share * (after[i] - before[i]));
          return after;
        });
  }

  private static ArrayRecord addNoise(ArrayRecord model, double deviation) {
    return change(
        model,
        (name, values) -> {
          int[] noise = new int[values.length];
          GAUSSIAN.open().fill(noise, noise.length);
          Arrays.setAll(values, i -> values[i] + deviation / SIGMA * noise[i]);
          return values;
        });
  }

  private static ArrayRecord change(
      ArrayRecord model, BiFunction<String, double[], double[]> change) {
    Map<String, Array> changed = new LinkedHashMap<>();
    model
        .asMap()
        .forEach(
            (name, array) -> {
              Array flat = Array.of(array.dtype(), change.apply(name, array.toDoubles()));
              changed.put(name, Array.wrap(array.dtype(), array.shape(), flat.data()));
            });
    return ArrayRecord.of(changed);
  }
}
