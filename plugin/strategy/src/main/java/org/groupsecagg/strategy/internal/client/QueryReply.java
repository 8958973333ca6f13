package org.groupsecagg.strategy.internal.client;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.UNUSABLE_UPDATE;

import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.IntToLongFunction;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.encoding.Spread;
import org.groupsecagg.core.internal.encoding.TensorUpdate;
import org.groupsecagg.core.internal.encoding.Update;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.WideNumbers;
import org.groupsecagg.core.internal.queries.QuerySchemas;
import org.groupsecagg.core.internal.queries.TermType;
import org.groupsecagg.core.internal.queries.Terms;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.internal.Elements;
import org.groupsecagg.flower.internal.Models;
import org.groupsecagg.strategy.internal.model.GlobalModel;

/**
 * An app's reply to a query. All its arrays and metrics go under the mask, and nothing else of it
 * is sent.
 */
final class QueryReply implements Terms {
  private final GlobalModel request;
  private final Map<UpdateSchema.Name, Term> terms;
  private final UpdateSchema schema;

  /** One entry. It has no base, so its changes are its values. */
  private record Term(Array array, String announcedType, double largestValue)
      implements TensorUpdate {
    static Term of(Array array, String announcedType) {
      return new Term(array, announcedType, Models.largest(array, 0, array.size()));
    }

    TermType type() {
      TermType whole = array.dtype() == DType.UINT64 ? TermType.UINT64 : TermType.INT64;
      return array.dtype().isFloat() ? TermType.FLOAT64 : whole;
    }

    @Override
    public Update.Reader values(long from) {
      return GlobalModel.reader(array, (int) from);
    }

    @Override
    public Update.Reader changes(long from) {
      return values(from);
    }

    @Override
    public double largestChange() {
      return largestValue;
    }

    @Override
    public boolean replacesInfinity() {
      return false;
    }

    @Override
    public Optional<Spread> spread() {
      return Optional.empty();
    }
  }

  /**
   * Takes a reply apart, or rejects one that cannot be summed. Records and metrics are put in the
   * order of their names, since the app's order may be that of its counts.
   */
  QueryReply(GlobalModel request, RecordDict reply) {
    this.request = request;
    this.terms = new LinkedHashMap<>();
    new TreeMap<>(reply.asMap())
        .forEach(
            (record, entries) -> {
              if (entries instanceof ArrayRecord arrays) {
                arrays
                    .asMap()
                    .forEach(
                        (entry, array) ->
                            terms.put(new UpdateSchema.Name(record, entry), ofArray(array)));
              } else if (entries instanceof MetricRecord metrics) {
                new TreeMap<>(metrics.asMap())
                    .forEach(
                        (entry, value) -> {
                          UpdateSchema.Name name = new UpdateSchema.Name(record, entry);
                          terms.put(name, ofMetric(name, value));
                        });
              }
            });
    Checks.require(
        !terms.isEmpty(),
        UNUSABLE_UPDATE,
        "the reply holds nothing to sum; reply with an ArrayRecord or a MetricRecord");
    long values = terms.values().stream().mapToLong(term -> term.array().size()).sum();
    Checks.require(
        values <= Limits.QUERY_VALUES && terms.size() <= Limits.TENSORS,
        UNUSABLE_UPDATE,
        "the reply has %d values in %d entries, and a sum takes at most %d in %d; split the query",
        values,
        terms.size(),
        Limits.QUERY_VALUES,
        Limits.TENSORS);
    terms.forEach(QueryReply::checkSize);
    this.schema =
        new UpdateSchema(
            terms.entrySet().stream()
                .map(
                    e ->
                        new UpdateSchema.Tensor(
                            e.getKey(), e.getValue().announcedType(), e.getValue().array().shape()))
                .toList(),
            List.of());
  }

  /** The array is copied, so that the app may reuse its buffer. */
  private static Term ofArray(Array array) {
    ByteBuffer copy = ByteBuffer.allocate(array.data().remaining()).put(array.data()).flip();
    return Term.of(Array.wrap(array.dtype(), array.shape(), copy), QuerySchemas.ARRAY);
  }

  private static Term ofMetric(UpdateSchema.Name name, Object value) {
    List<?> numbers = value instanceof List<?> list ? list : List.of(value);
    boolean floats = numbers.stream().anyMatch(Double.class::isInstance);
    DType dtype = floats ? DType.FLOAT64 : DType.INT64;
    ByteBuffer data = Elements.allocate(dtype, numbers.size());
    for (Object number : numbers) {
      Checks.require(
          !(number instanceof BigInteger),
          UNUSABLE_UPDATE,
          "'%s' holds an integer that does not fit in int64; report it in larger units",
          name);
      data.putLong(floats ? Double.doubleToRawLongBits((Double) number) : (Long) number);
    }
    List<Integer> shape = value instanceof List<?> ? List.of(numbers.size()) : List.of();
    return Term.of(Array.wrap(dtype, shape, data.flip()), QuerySchemas.METRIC);
  }

  private static void checkSize(UpdateSchema.Name name, Term term) {
    Checks.require(
        Double.isFinite(term.largestValue()),
        UNUSABLE_UPDATE,
        "'%s' holds NaN or infinity; leave out missing values, and report 0 for none",
        name);
    Checks.require(
        !term.type().isFloat() || term.largestValue() <= WideNumbers.LARGEST,
        UNUSABLE_UPDATE,
        "'%s' holds a float above 2^54; report it in larger units",
        name);
  }

  @Override
  public UpdateSchema schema() {
    return schema;
  }

  @Override
  public byte[] modelDigest(boolean quick) {
    return request.digest(quick);
  }

  @Override
  public TensorUpdate tensor(UpdateSchema.Name entry) {
    return requireNonNull(terms.get(entry));
  }

  @Override
  public double[] metric(UpdateSchema.Name entry) {
    return requireNonNull(terms.get(entry)).array().toDoubles();
  }

  @Override
  public TermType type(UpdateSchema.Name entry) {
    return requireNonNull(terms.get(entry)).type();
  }

  @Override
  public IntToLongFunction integers(UpdateSchema.Name entry) {
    Array array = requireNonNull(terms.get(entry)).array();
    ByteBuffer data = array.data();
    return i -> Elements.getInteger(array.dtype(), data, i);
  }

  /** The terms are copies, which the app cannot write to. */
  @Override
  public void checkUnchanged() {}
}
