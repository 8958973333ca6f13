package org.groupsecagg.cli.internal.simulation;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.internal.Deltas;
import org.groupsecagg.flower.internal.Elements;
import org.groupsecagg.flower.internal.TensorType;
import org.groupsecagg.flower.internal.Text;

/**
 * With noise, clips each client's update by the norm of all its groups together. Every group is
 * then within the norm, so the mod clips no further, and adds to each value the noise of a single
 * round. As in a single round, a client whose update is unusable sends noise alone.
 */
final class NormClipping implements Participation {
  private final Settings settings;
  private final Map<String, TensorType> tensors;
  private final double clipNorm;

  /** Each update's squared norm, in clipping norms, so that no square that matters underflows. */
  private final double[] squares;

  private final Map<Integer, String> unusable = new TreeMap<>();

  NormClipping(SavedModels models, Settings settings, Privacy privacy) {
    this.settings = settings;
    tensors = models.startLayout();
    clipNorm = privacy.clipNorm();
    squares = new double[models.count()];
    for (int k = 0; k < models.count(); k++) {
      int client = k;
      Layouts.stranger(models.layout(k), tensors)
          .ifPresent(
              name ->
                  unusable.put(
                      client, "tensor '" + name + "' is not in the global model with this shape"));
    }
  }

  @Override
  public Map<String, TensorType> tensors() {
    return tensors;
  }

  @Override
  public void inspect(SavedModels.Tensors group) {
    for (int k = 0; k < squares.length; k++) {
      for (Map.Entry<String, Array> tensor : floats(group, k).entrySet()) {
        squares[k] += squares(group.start().get(tensor.getKey()), tensor.getValue());
        if (!Double.isFinite(squares[k])) {
          unusable.putIfAbsent(
              k,
              "the change in tensor '"
                  + tensor.getKey()
                  + "' is NaN, infinite or too large to measure");
        }
      }
    }
  }

  /** A round with noise sums what are floats in the global model, and leaves the rest as it was. */
  private Map<String, Array> floats(SavedModels.Tensors group, int client) {
    Map<String, Array> floats =
        new LinkedHashMap<>(
            unusable.containsKey(client) ? Map.of() : group.clients().get(client).asMap());
    floats.keySet().removeIf(name -> !group.start().get(name).dtype().isFloat());
    return floats;
  }

  private double squares(Array start, Array model) {
    Deltas deltas = new Deltas(start);
    double[] block = new double[Deltas.BLOCK];
    double[] sums = new double[Deltas.BLOCK];
    double unit = 1 / clipNorm;
    for (int at = 0; at < model.size(); at += Deltas.BLOCK) {
      int count = Math.min(Deltas.BLOCK, model.size() - at);
      deltas.to(model, at, block, count);
      for (int i = 0; i < count; i++) {
        sums[i] += block[i] * unit * (block[i] * unit);
      }
    }
    return Arrays.stream(sums).sum();
  }

  @Override
  public Settings decide(Summary summary) {
    unusable.forEach((client, reason) -> summary.sendNoiseAlone(client, Text.printable(reason)));
    return settings;
  }

  @Override
  public Map<String, TensorType> layout() {
    return tensors;
  }

  @Override
  public List<ArrayRecord> replies(SavedModels.Tensors group) {
    return IntStream.range(0, squares.length).mapToObj(k -> reply(group, k)).toList();
  }

  private ArrayRecord reply(SavedModels.Tensors group, int client) {
    Map<String, Array> reply = floats(group, client);
    if (squares[client] > 1) {
      reply.replaceAll(
          (name, model) -> shrunk(group.start().get(name), model, 1 / Math.sqrt(squares[client])));
    }
    return ArrayRecord.of(reply);
  }

  /** The result is float64, since a narrower type would round a small change away. */
  private static Array shrunk(Array start, Array model, double factor) {
    Deltas deltas = new Deltas(start);
    ByteBuffer data = Elements.allocate(DType.FLOAT64, model.size());
    double[] block = new double[Deltas.BLOCK];
    for (int at = 0; at < model.size(); at += Deltas.BLOCK) {
      int count = Math.min(Deltas.BLOCK, model.size() - at);
      deltas.to(model, at, block, count);
      for (int i = 0; i < count; i++) {
        block[i] *= factor;
      }
      deltas.apply(block, count, DType.FLOAT64, data, at);
    }
    return Array.wrap(DType.FLOAT64, model.shape(), data);
  }
}
