package org.groupsecagg.strategy.internal.model;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.BAD_MODEL;

import java.nio.ByteBuffer;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.encoding.Update;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Message;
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
  private final ArrayStore store;
  private final Map<UpdateSchema.Name, Array> arrays = new LinkedHashMap<>();
  private final Map<UpdateSchema.Name, StoredTensor> stored = new LinkedHashMap<>();
  private final Map<UpdateSchema.Name, Double> largest = new HashMap<>();
  private final Set<UpdateSchema.Name> infinite = ConcurrentHashMap.newKeySet();
  private final UpdateSchema schema;
  private byte @Nullable [] checksum;

  public GlobalModel(Message request, WeightKey weight, Policy policy, Workers workers) {
    this(request, weight, policy, workers, ArrayStore.LOCAL);
  }

  /** Takes a request whose arrays may stand for those of a store. */
  public GlobalModel(
      Message request, WeightKey weight, Policy policy, Workers workers, ArrayStore store) {
    this.weight = weight;
    this.request = request;
    this.isFederation = policy.isFederation();
    this.workers = workers;
    this.store = store;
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
    arrays.forEach((name, array) -> stored.put(name, store.tensor(array)));
    this.schema =
        new UpdateSchema(
            stored.entrySet().stream().map(e -> describe(e.getKey(), e.getValue())).toList(),
            List.of());
  }

  public static List<UpdateSchema.Tensor> tensors(Map<UpdateSchema.Name, Array> arrays) {
    return arrays.entrySet().stream()
        .map(e -> describe(e.getKey(), StoredTensor.of(e.getValue())))
        .toList();
  }

  private static UpdateSchema.Tensor describe(UpdateSchema.Name name, StoredTensor tensor) {
    return new UpdateSchema.Tensor(name, tensor.dtype().toString(), tensor.shape());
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

  /**
   * Returns a slice of what a tensor's change is taken from: its namesake of the same shape, or
   * zeros.
   */
  public Array base(UpdateSchema.Tensor tensor, long from, int count) {
    StoredTensor known = stored.get(tensor.name());
    return known != null && known.shape().equals(tensor.shape())
        ? known.slice(from, count)
        : Array.wrap(dtype(tensor), List.of(count), Elements.allocate(dtype(tensor), count));
  }

  /** Returns all of it, on a client. */
  public Array base(UpdateSchema.Tensor tensor) {
    Array flat = base(tensor, 0, Math.toIntExact(tensor.size()));
    return Array.wrap(flat.dtype(), tensor.shape(), flat.data());
  }

  /** Measures the tensors, and refuses a model that holds NaN. */
  public GlobalModel measure() {
    List<Double> sizes = schema.sizes().measure(workers, this::largestFinite, 0.0, Math::max);
    for (int i = 0; i < sizes.size(); i++) {
      UpdateSchema.Name name = schema.tensors().get(i).name();
      Checks.require(
          !Double.isNaN(sizes.get(i)),
          BAD_MODEL,
          "in the global model, tensor '%s' holds NaN; lower the learning rate or check the data",
          Text.printable(name.toString()));
      largest.put(name, sizes.get(i));
    }
    return this;
  }

  private double largestFinite(TensorSizes.Chunk chunk) {
    UpdateSchema.Tensor tensor = schema.tensors().get(chunk.tensor());
    Array values = base(tensor, chunk.from(), chunk.size());
    double size = Models.largest(values, 0, chunk.size());
    if (!Double.isInfinite(size)) {
      return size;
    }
    infinite.add(tensor.name());
    return Models.largestFinite(values, 0, chunk.size());
  }

  @Override
  public boolean canHold(UpdateSchema.Tensor tensor) {
    return tensor.size() <= store.mostBytes() / dtype(tensor).bytes();
  }

  @Override
  public boolean holdsInfinity(UpdateSchema.Name tensor) {
    return infinite.contains(tensor);
  }

  @Override
  public Update.Reader values(UpdateSchema.Tensor tensor, TensorSizes.Chunk chunk) {
    return reader(base(tensor, chunk.from(), chunk.size()), 0);
  }

  /** Starts reading an array's values. */
  public static Update.Reader reader(Array array, int from) {
    return new Update.Reader() {
      private final ByteBuffer data = array.data();
      private int at = from;

      @Override
      public void next(double[] block, int count) {
        Elements.get(array.dtype(), data, at, block, count);
        at += count;
      }
    };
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
    return ModelDigest.of(stored, schema.sizes(), instructions, true, workers);
  }

  @Override
  public ByteBuffer fingerprint() {
    return ByteBuffer.wrap(checksum()).asReadOnlyBuffer();
  }

  /** Returns a fingerprint that does not depend on the order of the tensors. */
  byte[] fingerprintInAnyOrder() {
    List<UpdateSchema.Tensor> tensors =
        schema.tensors().stream().sorted(Comparator.comparing(t -> t.name().toString())).toList();
    Map<UpdateSchema.Name, StoredTensor> sorted = new LinkedHashMap<>();
    tensors.forEach(tensor -> sorted.put(tensor.name(), requireNonNull(stored.get(tensor.name()))));
    return ModelDigest.of(
        sorted, new UpdateSchema(tensors, List.of()).sizes(), List.of(), false, workers);
  }

  private byte[] checksum() {
    if (checksum == null) {
      checksum = ModelDigest.of(stored, schema.sizes(), List.of(), false, workers);
    }
    return checksum;
  }
}
