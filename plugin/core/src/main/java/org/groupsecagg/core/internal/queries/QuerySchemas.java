package org.groupsecagg.core.internal.queries;

import static java.util.Objects.requireNonNull;

import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.encoding.UpdateSchema;

/**
 * Which replies to a query can be summed. They need the same names and shapes. Their types may
 * differ, since a site with no rows easily reports the integer 0 where the others report a float.
 */
public final class QuerySchemas {
  private QuerySchemas() {}

  /** Returns whether a schema is one that a reply to a query can have. */
  public static boolean isValid(UpdateSchema schema) {
    return schema.metrics().isEmpty()
        && !schema.tensors().isEmpty()
        && schema.sizes().parameters() <= Limits.QUERY_VALUES
        && schema.tensors().stream()
            .allMatch(
                entry ->
                    TermType.named(entry.dtype())
                        .filter(type -> !type.isMetric() || entry.shape().size() <= 1)
                        .isPresent())
        && schema.tensors().stream().map(entry -> entry.name().record()).distinct().count()
            == schema.tensors().stream()
                .map(entry -> List.of(entry.name().record(), TermType.of(entry).isMetric()))
                .distinct()
                .count();
  }

  /** Returns whether a schema has a type that only a query can have. */
  public static boolean hasMetricTerms(UpdateSchema schema) {
    return schema.tensors().stream()
        .anyMatch(entry -> TermType.named(entry.dtype()).filter(TermType::isMetric).isPresent());
  }

  /** Describes each entry, in words that are equal for entries which can be summed. */
  public static Map<UpdateSchema.Name, String> kinds(UpdateSchema schema) {
    Map<UpdateSchema.Name, String> kinds = new LinkedHashMap<>();
    schema.tensors().forEach(entry -> kinds.put(entry.name(), kind(entry)));
    return kinds;
  }

  private static String kind(UpdateSchema.Tensor entry) {
    if (!TermType.of(entry).isMetric()) {
      return "an array of shape " + entry.shape();
    }
    return entry.shape().isEmpty() ? "a single number" : "a list of " + entry.size();
  }

  /**
   * Returns the schema of the totals of schemas that have the same kinds, in their commonest order.
   */
  public static UpdateSchema ofSum(List<UpdateSchema> schemas) {
    Map<UpdateSchema.Name, TermType> types = new HashMap<>();
    schemas.forEach(
        schema -> types(schema).forEach((name, type) -> types.merge(name, type, TermType::plus)));
    return new UpdateSchema(
        UpdateSchema.inCommonestOrder(schemas).tensors().stream()
            .map(
                entry ->
                    new UpdateSchema.Tensor(
                        entry.name(),
                        requireNonNull(types.get(entry.name())).toString(),
                        entry.shape()))
            .toList(),
        List.of());
  }

  /**
   * Returns whether a reply can fill the round's vector. A float never goes where integers are
   * summed.
   */
  public static boolean fills(UpdateSchema own, UpdateSchema round) {
    if (!isValid(round) || !kinds(own).equals(kinds(round))) {
      return false;
    }
    Map<UpdateSchema.Name, TermType> types = types(own);
    return round.tensors().stream()
        .allMatch(
            entry ->
                TermType.of(entry).isFloat() || !requireNonNull(types.get(entry.name())).isFloat());
  }

  /** Says how a reply differs from the usual one. */
  public static String difference(UpdateSchema own, UpdateSchema usual) {
    Map<UpdateSchema.Name, String> its = kinds(own);
    Map<UpdateSchema.Name, String> wanted = kinds(usual);
    UpdateSchema.Name odd =
        Stream.concat(wanted.keySet().stream(), its.keySet().stream())
            .filter(name -> !Objects.equals(its.get(name), wanted.get(name)))
            .findFirst()
            .orElseThrow();
    return Checks.text(
        "'%s' is %s in its reply, and %s in the others'",
        odd, its.getOrDefault(odd, "missing"), wanted.getOrDefault(odd, "missing"));
  }

  static Map<UpdateSchema.Name, TermType> types(UpdateSchema schema) {
    return schema.tensors().stream()
        .collect(Collectors.toMap(UpdateSchema.Tensor::name, TermType::of));
  }
}
