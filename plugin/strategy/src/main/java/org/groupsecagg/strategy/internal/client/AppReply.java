package org.groupsecagg.strategy.internal.client;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.UNUSABLE_UPDATE;

import java.math.BigDecimal;
import java.nio.ByteBuffer;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.IntFunction;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.client.ClientSettings;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.Measurement;
import org.groupsecagg.core.internal.encoding.TensorUpdate;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.TypedRecord;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.strategy.internal.model.GlobalModel;
import org.groupsecagg.strategy.internal.model.WeightKey;

/** An app's reply, parted into what goes under the mask and what is sent in the clear. */
public final class AppReply implements Contribution {
  private final GlobalModel global;
  private final UpdateSchema schema;
  private final double examples;
  private final RecordDict clear;
  private final String arraysName;
  private final Map<UpdateSchema.Name, Change> changes = new HashMap<>();

  private final Map<UpdateSchema.Name, Object> metrics;
  private final boolean spreadsIntegers;

  private AppReply(
      GlobalModel global,
      UpdateSchema schema,
      double examples,
      RecordDict clear,
      String arraysName,
      Map<UpdateSchema.Name, Object> metrics,
      boolean spreadsIntegers) {
    this.spreadsIntegers = spreadsIntegers;
    this.global = global;
    this.schema = schema;
    this.examples = examples;
    this.clear = clear;
    this.arraysName = arraysName;
    this.metrics = metrics;
  }

  /** Takes a reply apart, or rejects one that cannot be averaged. */
  public static AppReply of(GlobalModel global, RecordDict reply, ClientSettings settings) {
    boolean hide = settings.policy().hideMetrics();
    double examples = global.weight().of(reply);
    Map<UpdateSchema.Name, Array> arrays = arrays(global, reply);
    Map<UpdateSchema.Name, Object> metrics = hide ? metrics(reply, global.weight()) : Map.of();
    RecordDict clear = hide ? global.weight().alone(reply) : withoutArrays(reply);
    UpdateSchema schema =
        new UpdateSchema(
            GlobalModel.tensors(arrays),
            metrics.entrySet().stream()
                .map(
                    e ->
                        e.getValue() instanceof List<?> list
                            ? new UpdateSchema.Metric(e.getKey(), true, list.size())
                            : new UpdateSchema.Metric(e.getKey(), false, 1))
                .toList());
    boolean integersToo = settings.policy().isStrictFederation();
    AppReply measured =
        new AppReply(
                global, schema, examples, clear, mainRecord(global, reply), metrics, integersToo)
            .measure(arrays, settings.workers());
    schema.tensors().forEach(measured::checkMeasurable);
    return measured;
  }

  /**
   * Takes a reply's floats alone, for a round with noise. Nothing that leaves in the clear depends
   * on it, and an empty reply stands for no change.
   */
  static AppReply forNoise(GlobalModel global, RecordDict reply, Workers workers) {
    UpdateSchema schema = global.floats();
    Map<UpdateSchema.Name, Array> replied = arrays(global, reply);
    Map<UpdateSchema.Name, Array> arrays = new HashMap<>();
    for (UpdateSchema.Tensor tensor : schema.tensors()) {
      Array array = replied.get(tensor.name());
      if (array != null) {
        // It is copied, so that a reused buffer cannot cause a refusal that depends on the data.
        ByteBuffer copy = ByteBuffer.allocate(array.data().remaining()).put(array.data()).flip();
        arrays.put(tensor.name(), Array.wrap(array.dtype(), array.shape(), copy));
      }
    }
    replied.forEach(
        (name, array) ->
            Checks.argument(
                Optional.ofNullable(global.arrays().get(name))
                    .filter(known -> known.shape().equals(array.shape()))
                    .isPresent(),
                "tensor '%s' is not in the global model with this shape, as noise needs it to be",
                name));
    RecordDict clear = RecordDict.of("metrics", MetricRecord.of(global.weight().name(), 1));
    AppReply measured =
        new AppReply(
                global, schema, 1, clear, global.onlyRecord().orElse("arrays"), Map.of(), false)
            .measure(arrays, workers);
    measured.changes.forEach(
        (name, change) ->
            Checks.argument(
                !change.replacesInfinity(),
                "tensor '%s' is not finite in the global model where the reply is, as noise needs"
                    + " it to be",
                name));
    return measured;
  }

  static RecordDict withoutArrays(RecordDict reply) {
    Map<String, TypedRecord<?>> records = new LinkedHashMap<>(reply.asMap());
    records.keySet().removeAll(reply.arrayRecords().keySet());
    return RecordDict.of(records);
  }

  private static String mainRecord(GlobalModel global, RecordDict reply) {
    Set<String> records = reply.arrayRecords().keySet();
    return global
        .onlyRecord()
        .filter(records::contains)
        .or(() -> records.stream().findFirst())
        .orElse("arrays");
  }

  /** Returns the reply's arrays, in the global model's order and then in their own. */
  private static Map<UpdateSchema.Name, Array> arrays(GlobalModel global, RecordDict reply) {
    String main = mainRecord(global, reply);
    boolean hasMain = global.onlyRecord().isPresent();
    Map<UpdateSchema.Name, Array> replied = new LinkedHashMap<>();
    reply
        .arrayRecords()
        .forEach(
            (record, arrays) -> {
              String called = called(record, hasMain && record.equals(main));
              arrays
                  .asMap()
                  .forEach((name, a) -> replied.put(new UpdateSchema.Name(called, name), a));
            });
    Map<UpdateSchema.Name, Array> ordered = new LinkedHashMap<>(global.arrays());
    ordered.keySet().retainAll(replied.keySet());
    ordered.putAll(replied);
    return ordered;
  }

  /** Sorts the metrics by name, since the app's order may be that of its counts. */
  private static Map<UpdateSchema.Name, Object> metrics(RecordDict reply, WeightKey weight) {
    String main = weight.record(reply);
    Map<UpdateSchema.Name, Object> metrics =
        new TreeMap<>(
            Comparator.comparing(UpdateSchema.Name::record)
                .thenComparing(UpdateSchema.Name::entry));
    reply
        .metricRecords()
        .forEach(
            (record, values) -> {
              String called = called(record, record.equals(main));
              values
                  .asMap()
                  .forEach((name, v) -> metrics.put(new UpdateSchema.Name(called, name), v));
            });
    metrics.keySet().removeIf(name -> name.entry().equals(weight.name()));
    return metrics;
  }

  private static String called(String record, boolean main) {
    Checks.argument(main || !record.isEmpty(), "a record of the reply has no name; give it one");
    return main ? UpdateSchema.MAIN : record;
  }

  private AppReply measure(Map<UpdateSchema.Name, Array> arrays, Workers workers) {
    List<UpdateSchema.Tensor> tensors = schema.tensors();
    List<Array> bases = tensors.stream().map(global::base).toList();
    IntFunction<Array> after = i -> arrays.getOrDefault(tensors.get(i).name(), bases.get(i));
    List<Change.Sizes> sizes =
        schema
            .sizes()
            .measure(
                workers,
                chunk ->
                    Change.measure(bases.get(chunk.tensor()), after.apply(chunk.tensor()), chunk),
                Change.Sizes.NONE,
                Change.Sizes::and);
    for (int i = 0; i < tensors.size(); i++) {
      if (!Double.isFinite(sizes.get(i).change())) {
        throw unusable(tensors.get(i), "holds NaN or infinity");
      }
      changes.put(
          tensors.get(i).name(),
          new Change(bases.get(i), after.apply(i), sizes.get(i), spreadsIntegers));
    }
    return this;
  }

  /** A round with noise measures nothing and clips any finite change, so it does not ask this. */
  private void checkMeasurable(UpdateSchema.Tensor tensor) {
    double limit = Measurement.of(tensor).limit();
    if (tensor(tensor.name()).largestChange() > limit) {
      throw unusable(
          tensor, Checks.text("changes by more than %.1e, which is too large to measure", limit));
    }
  }

  /** The count lets the server say how much of the data its average lacks. */
  private IllegalArgumentException unusable(UpdateSchema.Tensor tensor, String cause) {
    return new IllegalArgumentException(
        Checks.text(
            "%s; lower the learning rate or check the data (it has %s examples)",
            Text.printable("tensor '" + tensor.name() + "' " + cause),
            BigDecimal.valueOf(examples).stripTrailingZeros().toPlainString()));
  }

  /** Returns the records that are sent in the clear. */
  RecordDict clear() {
    return clear;
  }

  String arraysName() {
    return arraysName;
  }

  @Override
  public UpdateSchema schema() {
    return schema;
  }

  @Override
  public Optional<UpdateSchema> wholeModel() {
    return global.onlyRecord().map(record -> global.schema()).filter(schema::fills);
  }

  @Override
  public double examples() {
    return examples;
  }

  @Override
  public byte[] modelDigest(boolean quick) {
    return global.digest(quick);
  }

  @Override
  public TensorUpdate tensor(UpdateSchema.Name name) {
    return requireNonNull(changes.get(name));
  }

  @Override
  public double[] metric(UpdateSchema.Name metric) {
    Object value = requireNonNull(metrics.get(metric));
    List<?> values = value instanceof List<?> list ? list : List.of(value);
    return values.stream().mapToDouble(number -> ((Number) number).doubleValue()).toArray();
  }

  @Override
  public void checkUnchanged() {
    Checks.require(
        changes.values().stream().allMatch(Change::isIntact),
        UNUSABLE_UPDATE,
        "the app wrote to its arrays after it returned them; copy a buffer that the app reuses"
            + " before wrapping it");
  }
}
