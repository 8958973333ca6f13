package org.groupsecagg.cli.internal.simulation;

import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.flower.internal.Models;
import org.groupsecagg.flower.internal.TensorType;

/** Compares the names, types and shapes of saved models by the rules of a secure round. */
final class Layouts {
  private Layouts() {}

  /** Returns the largest set of these clients that have the same key; of equal sets, the first. */
  static List<Integer> commonest(IntStream clients, Function<Integer, Object> key) {
    return clients
        .boxed()
        .collect(Collectors.groupingBy(key, LinkedHashMap::new, Collectors.toList()))
        .values()
        .stream()
        .max(Comparator.comparingInt(List::size))
        .orElse(List.of());
  }

  /** Returns a value that is equal for models that can be summed. Floats of any width can be. */
  static Map<String, String> kinds(Map<String, TensorType> layout) {
    return layout.entrySet().stream()
        .collect(Collectors.toMap(Map.Entry::getKey, tensor -> kind(tensor.getValue())));
  }

  private static String kind(TensorType type) {
    return type.dtype().isFloat() ? "float" + type.shape() : type.toString();
  }

  /** Says why a model cannot be summed with those of the expected layout, if it cannot. */
  static Optional<String> difference(
      Map<String, TensorType> layout, Map<String, TensorType> expected) {
    for (Map.Entry<String, TensorType> wanted : expected.entrySet()) {
      TensorType found = layout.get(wanted.getKey());
      if (found == null) {
        return Optional.of(Checks.text("tensor '%s' is missing", wanted.getKey()));
      }
      if (!kind(found).equals(kind(wanted.getValue()))) {
        return Optional.of(
            Checks.text(
                "tensor '%s' is %s where %s is expected",
                wanted.getKey(), found, wanted.getValue()));
      }
    }
    return stranger(layout, expected).map(name -> Checks.text("tensor '%s' is not expected", name));
  }

  /** Returns a tensor that the other layout does not have in the same shape. */
  static Optional<String> stranger(Map<String, TensorType> layout, Map<String, TensorType> other) {
    return layout.entrySet().stream()
        .filter(tensor -> !has(other, tensor.getKey(), tensor.getValue()))
        .map(Map.Entry::getKey)
        .findFirst();
  }

  /** Returns whether the layout has a tensor of this name and shape, in any type. */
  static boolean has(Map<String, TensorType> layout, String name, TensorType like) {
    TensorType found = layout.get(name);
    return found != null && found.shape().equals(like.shape());
  }

  /**
   * Returns the layout of a sum: the widest types, in the order of {@code first} and then in the
   * clients' own.
   */
  static Map<String, TensorType> ofSum(List<Map<String, TensorType>> clients, Set<String> first) {
    Map<String, TensorType> widest = new LinkedHashMap<>();
    clients.forEach(
        layout ->
            layout.forEach(
                (name, type) ->
                    widest.merge(
                        name,
                        type,
                        (a, b) ->
                            new TensorType(Models.commonType(a.dtype(), b.dtype()), a.shape()))));
    Map<String, TensorType> ordered = new LinkedHashMap<>();
    first.stream().filter(widest::containsKey).forEach(name -> ordered.put(name, widest.get(name)));
    ordered.putAll(widest);
    return ordered;
  }
}
