package org.groupsecagg.core.internal.encoding;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.TOO_LARGE;

import java.util.Collections;
import java.util.Comparator;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;

/** The names, types and shapes of what a client puts under the mask. None of it is hidden. */
public record UpdateSchema(List<Tensor> tensors, List<Metric> metrics) {
  /** The name of a reply's main array record, and of the metric record that has its count. */
  public static final String MAIN = "";

  /** NumPy's names of the float types, by rising width. */
  private static final List<String> FLOATS = List.of("bfloat16", "float16", "float32", "float64");

  /** An entry of a record. */
  public record Name(String record, String entry) {

    @Override
    public String toString() {
      return record.equals(MAIN) ? entry : record + "/" + entry;
    }
  }

  public record Tensor(Name name, String dtype, List<Integer> shape) {
    public boolean integral() {
      return !FLOATS.contains(dtype);
    }

    /** Returns the number of values, held at 2^40, which is past every limit. */
    public long size() {
      return (long) shape.stream().mapToDouble(i -> i).reduce(1, Tensor::times);
    }

    private static double times(double product, double length) {
      return Math.min(0x1p40, product * length);
    }

    /** Returns what tensors must share to be summed. Floats of any width can be. */
    private String kind() {
      return (integral() ? dtype : "float") + shape;
    }

    private Tensor widest(Tensor other) {
      String wider = FLOATS.indexOf(other.dtype) > FLOATS.indexOf(dtype) ? other.dtype : dtype;
      boolean twoHalves = wider.equals("float16") && !dtype.equals(other.dtype);
      return new Tensor(name, twoHalves ? "float32" : wider, shape);
    }
  }

  /** One number, or a list of {@code count}. */
  public record Metric(Name name, boolean list, int count) {}

  public UpdateSchema {
    long values = metrics.stream().mapToLong(Metric::count).sum();
    Checks.require(
        metrics.size() <= Limits.METRICS && values <= Limits.METRICS,
        TOO_LARGE,
        "at most %d values of metrics can be hidden, got %d; send large ones as tensors",
        Limits.METRICS,
        Math.max(values, metrics.size()));
  }

  public TensorSizes sizes() {
    return new TensorSizes(
        tensors.stream()
            .map(t -> new TensorSizes.Tensor(t.name.toString(), t.size(), t.integral()))
            .toList());
  }

  public int metricValues() {
    return metrics.stream().mapToInt(Metric::count).sum();
  }

  /** Returns a value that is equal for schemas whose tensors can be summed. */
  public Map<Name, String> kinds() {
    Map<Name, String> kinds = new LinkedHashMap<>();
    tensors.forEach(tensor -> kinds.put(tensor.name, tensor.kind()));
    return kinds;
  }

  /** Returns whether a client with this schema can fill the round's. */
  public boolean fills(UpdateSchema round) {
    return kinds().equals(round.kinds()) && new HashSet<>(metrics).containsAll(round.metrics);
  }

  /**
   * Returns the schema of a sum of schemas that have the same kinds. Tensors follow the global
   * model's order, and then the commonest order, so that no single client sets it.
   */
  public static UpdateSchema ofSum(List<UpdateSchema> schemas, UpdateSchema model) {
    UpdateSchema joined = schemas.stream().reduce(inCommonestOrder(schemas), UpdateSchema::joined);
    Map<Name, Tensor> ordered = model.byName();
    Map<Name, Tensor> summed = joined.byName();
    ordered.keySet().retainAll(summed.keySet());
    ordered.putAll(summed);
    return new UpdateSchema(List.copyOf(ordered.values()), joined.metrics);
  }

  /** Returns one of the schemas whose order of names is the commonest. */
  public static UpdateSchema inCommonestOrder(List<UpdateSchema> schemas) {
    Map<List<Name>, List<UpdateSchema>> byOrder =
        schemas.stream()
            .collect(
                Collectors.groupingBy(
                    UpdateSchema::names, LinkedHashMap::new, Collectors.toList()));
    return Collections.max(byOrder.values(), Comparator.comparingInt(List::size)).get(0);
  }

  private List<Name> names() {
    return Stream.concat(tensors.stream().map(Tensor::name), metrics.stream().map(Metric::name))
        .toList();
  }

  /** Returns the schema of a sum with another of the same kinds. */
  private UpdateSchema joined(UpdateSchema other) {
    if (equals(other)) {
      return this;
    }
    Map<Name, Tensor> theirs = other.byName();
    Set<Metric> shared = new HashSet<>(other.metrics);
    return new UpdateSchema(
        tensors.stream().map(t -> t.widest(requireNonNull(theirs.get(t.name)))).toList(),
        metrics.stream().filter(shared::contains).toList());
  }

  /** Says how the tensors differ from the expected ones. */
  public String difference(UpdateSchema expected) {
    Map<Name, Tensor> own = byName();
    Map<Name, Tensor> wanted = expected.byName();
    Optional<Name> extra = own.keySet().stream().filter(n -> !wanted.containsKey(n)).findFirst();
    for (Tensor tensor : expected.tensors) {
      Tensor found = own.get(tensor.name);
      if (found == null) {
        return Checks.text(
            "tensor '%s' is missing%s",
            tensor.name, extra.map(name -> " and '" + name + "' is not expected").orElse(""));
      }
      if (!found.kind().equals(tensor.kind())) {
        return Checks.text(
            "tensor '%s' is %s%s where %s%s is expected",
            tensor.name, found.dtype, found.shape, tensor.dtype, tensor.shape);
      }
    }
    return extra.map(name -> "tensor '" + name + "' is not expected").orElse("a metric is missing");
  }

  private Map<Name, Tensor> byName() {
    Map<Name, Tensor> byName = new LinkedHashMap<>();
    tensors.forEach(tensor -> byName.put(tensor.name, tensor));
    return byName;
  }
}
