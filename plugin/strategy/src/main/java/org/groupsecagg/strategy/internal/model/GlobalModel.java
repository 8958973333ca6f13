package org.groupsecagg.strategy.internal.model;

import static org.groupsecagg.core.ErrorCode.BAD_MODEL;

import java.nio.ByteBuffer;
import java.nio.DoubleBuffer;
import java.util.BitSet;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.internal.Deltas;
import org.groupsecagg.flower.internal.Elements;
import org.groupsecagg.flower.internal.Models;
import org.groupsecagg.flower.internal.Text;
import org.jspecify.annotations.Nullable;

/** The arrays of a request, as the base that updates are measured from and added to. */
public final class GlobalModel implements Model {
  private final Message request;
  private final WeightKey weight;
  private final boolean isFederation;
  private final Workers workers;
  private final Map<UpdateSchema.Name, Array> arrays = new LinkedHashMap<>();
  private final Map<UpdateSchema.Name, Double> largest = new HashMap<>();
  private final UpdateSchema schema;
  private byte @Nullable [] checksum;

  public GlobalModel(Message request, WeightKey weight, Policy policy, Workers workers) {
    this.weight = weight;
    this.request = request;
    this.isFederation = policy.isFederation();
    this.workers = workers;
    Map<String, ArrayRecord> records = new TreeMap<>(request.content().arrayRecords());
    records.forEach(
        (record, tensors) ->
            tensors
                .asMap()
                .forEach(
                    (name, array) ->
                        arrays.put(
                            new UpdateSchema.Name(
                                records.size() == 1 ? UpdateSchema.MAIN : record, name),
                            array)));
    this.schema = new UpdateSchema(tensors(arrays), List.of());
  }

  public static List<UpdateSchema.Tensor> tensors(Map<UpdateSchema.Name, Array> arrays) {
    return arrays.entrySet().stream()
        .map(
            e ->
                new UpdateSchema.Tensor(
                    e.getKey(), e.getValue().dtype().toString(), e.getValue().shape()))
        .toList();
  }

  public static DType dtype(UpdateSchema.Tensor tensor) {
    return DType.valueOf(tensor.dtype().toUpperCase(Locale.ROOT));
  }

  @Override
  public UpdateSchema schema() {
    return schema;
  }

  /** Returns what a round with noise sums, whatever the apps reply. */
  public UpdateSchema floats() {
    return new UpdateSchema(
        schema.tensors().stream().filter(t -> !t.integral()).toList(), List.of());
  }

  public WeightKey weight() {
    return weight;
  }

  public Map<UpdateSchema.Name, Array> arrays() {
    return Collections.unmodifiableMap(arrays);
  }

  /** Returns the name of the request's array record, if it has just one. */
  public Optional<String> onlyRecord() {
    Set<String> names = request.content().arrayRecords().keySet();
    return names.size() == 1 ? names.stream().findFirst() : Optional.empty();
  }

  /** Returns what a tensor's change is taken from: its namesake of the same shape, or zeros. */
  public Array base(UpdateSchema.Tensor tensor) {
    Array known = arrays.get(tensor.name());
    return known != null && known.shape().equals(tensor.shape())
        ? known
        : Array.wrap(
            dtype(tensor), tensor.shape(), Elements.allocate(dtype(tensor), tensor.size()));
  }

  /** Measures the tensors, and refuses a model that holds NaN. */
  public GlobalModel measure() {
    List<Array> tensors = List.copyOf(arrays.values());
    double[] sizes =
        schema
            .sizes()
            .largest(
                workers,
                chunk ->
                    Models.largestFinite(tensors.get(chunk.tensor()), chunk.from(), chunk.to()));
    for (UpdateSchema.Tensor tensor : schema.tensors()) {
      double size = sizes[largest.size()];
      Checks.require(
          !Double.isNaN(size),
          BAD_MODEL,
          "in the global model, tensor '%s' holds NaN; lower the learning rate or check the data",
          Text.printable(tensor.name().toString()));
      largest.put(tensor.name(), size);
    }
    return this;
  }

  /** Returns the largest finite magnitude that {@link #measure} found in a tensor, or 0. */
  @Override
  public double largest(UpdateSchema.Name tensor) {
    return largest.getOrDefault(tensor, 0.0);
  }

  /** Without a federation the server is trusted, so a checksum is enough to catch a wrong model. */
  @Override
  public byte[] digest(boolean quick) {
    if (!isFederation && quick) {
      return checksum().clone();
    }
    List<ByteBuffer> instructions =
        isFederation ? ModelDigest.instructions(request, weight) : List.of();
    return ModelDigest.of(arrays, schema.sizes(), instructions, true, workers);
  }

  @Override
  public ByteBuffer fingerprint() {
    return ByteBuffer.wrap(checksum()).asReadOnlyBuffer();
  }

  private byte[] checksum() {
    if (checksum == null) {
      checksum = ModelDigest.of(arrays, schema.sizes(), List.of(), false, workers);
    }
    return checksum;
  }

  /**
   * Returns {@code global + mean} for the tensors of a round, in their types.
   *
   * @param fractions whether the average of integers comes back as float64, not rounded
   */
  public Map<UpdateSchema.Name, Array> plus(Average average, boolean fractions) {
    UpdateSchema of = average.schema();
    List<UpdateSchema.Tensor> tensors = of.tensors();
    List<Array> bases = tensors.stream().map(this::base).toList();
    List<DType> types =
        tensors.stream().map(t -> fractions && t.integral() ? DType.FLOAT64 : dtype(t)).toList();
    List<ByteBuffer> data =
        IntStream.range(0, tensors.size())
            .mapToObj(i -> Elements.allocate(types.get(i), tensors.get(i).size()))
            .toList();
    List<TensorSizes.Chunk> chunks = of.sizes().chunks();
    workers.each(
        chunks.size(),
        i -> {
          TensorSizes.Chunk chunk = chunks.get(i);
          DType dtype = types.get(chunk.tensor());
          Deltas deltas = new Deltas(bases.get(chunk.tensor()));
          average
              .mean()
              .read(
                  chunk,
                  (block, count, at) ->
                      deltas.apply(block, count, dtype, data.get(chunk.tensor()), at));
        });
    Map<UpdateSchema.Name, Array> result = new LinkedHashMap<>();
    for (int i = 0; i < tensors.size(); i++) {
      UpdateSchema.Tensor tensor = tensors.get(i);
      if (!tensor.integral()) {
        clearFalseNegatives(
            dtype(tensor), data.get(i), bases.get(i), average.tensors().get(i).errorBound());
      } else if (fractions) {
        restoreWholeNumbers(data.get(i).asDoubleBuffer(), average.tensors().get(i).errorBound());
      }
      result.put(tensor.name(), Array.wrap(types.get(i), tensor.shape(), data.get(i)));
    }
    return result;
  }

  /** A counter of 99.9999 would be cut to 99 when a client loads it. */
  private static void restoreWholeNumbers(DoubleBuffer values, double bound) {
    for (int i = 0; i < values.limit(); i++) {
      double whole = Math.rint(values.get(i));
      if (Math.abs(values.get(i) - whole) <= bound) {
        values.put(i, whole + 0.0);
      }
    }
  }

  /**
   * If rounding can explain every value that turned negative, they become 0. A variance of -1e-9
   * would make the model give NaN.
   */
  private static void clearFalseNegatives(DType dtype, ByteBuffer data, Array base, double bound) {
    double lowest = -1.01 * bound - (dtype == DType.FLOAT16 ? 0x1p-23 : 0);
    ByteBuffer before = base.data();
    BitSet negatives = new BitSet();
    for (int i = 0; i < base.size(); i++) {
      if (data.get((i + 1) * dtype.bytes() - 1) < 0) {
        double value = Elements.get(dtype, data, i);
        boolean kept = value == Elements.get(base.dtype(), before, i);
        if (value < lowest && Double.isFinite(value)) {
          return;
        }
        negatives.set(i, !kept);
      }
    }
    negatives.stream().forEach(i -> Elements.put(dtype, data, i, 0));
  }
}
