package org.groupsecagg.core.internal.queries;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.encoding.UpdateSchema;

/**
 * Which replies to a query can be summed. They need the same names and shapes. A schema tells
 * arrays from metrics, and says nothing of an entry's {@link TermType}.
 */
public final class QuerySchemas {
  /** Stands for the type of every array. */
  public static final String ARRAY = "float64";

  /** The same for a metric. Its shape is empty for one number, and otherwise its length. */
  public static final String METRIC = "real";

  private QuerySchemas() {}

  /** Returns whether a schema is one that a reply to a query can have. */
  public static boolean isValid(UpdateSchema schema) {
    return schema.metrics().isEmpty()
        && !schema.tensors().isEmpty()
        && schema.sizes().parameters() <= Limits.QUERY_VALUES
        && schema.tensors().stream()
            .allMatch(
                entry -> isMetric(entry) ? entry.shape().size() <= 1 : entry.dtype().equals(ARRAY))
        && schema.tensors().stream().map(entry -> entry.name().record()).distinct().count()
            == schema.tensors().stream()
                .map(entry -> List.of(entry.name().record(), isMetric(entry)))
                .distinct()
                .count();
  }

  public static boolean isMetric(UpdateSchema.Tensor entry) {
    return entry.dtype().equals(METRIC);
  }

  /** Returns whether a schema has a type that only a query can have. */
  public static boolean hasMetricTerms(UpdateSchema schema) {
    return schema.tensors().stream().anyMatch(QuerySchemas::isMetric);
  }

  /** Describes each entry, in words that are equal for entries which can be summed. */
  public static Map<UpdateSchema.Name, String> kinds(UpdateSchema schema) {
    Map<UpdateSchema.Name, String> kinds = new LinkedHashMap<>();
    schema.tensors().forEach(entry -> kinds.put(entry.name(), kind(entry)));
    return kinds;
  }

  private static String kind(UpdateSchema.Tensor entry) {
    if (!isMetric(entry)) {
      return "an array of shape " + entry.shape();
    }
    return entry.shape().isEmpty() ? "a single number" : "a list of " + entry.size();
  }

  /** Returns whether a reply can fill the round's vector. */
  public static boolean fills(UpdateSchema own, UpdateSchema round) {
    return isValid(round) && kinds(own).equals(kinds(round));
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
}
