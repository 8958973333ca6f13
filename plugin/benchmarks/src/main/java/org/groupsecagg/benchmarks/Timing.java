package org.groupsecagg.benchmarks;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * What a round took. Clients are those that finish it. Flower's rounds leave the last three out.
 *
 * @param largestDownloadBytes all that one client was sent, the global model included
 * @param serverMillisByStep the server's time before the first reply, after replies of each
 *     exchange, and after the last answer that it needs
 * @param pythonClientMillis the mean of the Python clients in a mixed cohort
 */
record Timing(
    double clientMillis,
    double slowestClientMillis,
    double serverMillis,
    double uploadBytesPerParameter,
    double error,
    @Nullable Long largestDownloadBytes,
    @Nullable Map<String, Double> serverMillisByStep,
    @Nullable Double pythonClientMillis) {

  /**
   * Runs the contenders in turn, so that the machine's drift hits all alike. Returns each one's
   * medians, after half as many rounds again to warm up. Bytes are counted in the last of those.
   */
  static List<Timing> medians(int repeats, Contender... contenders) {
    int counted = Math.max(0, repeats / 2 - 1);
    List<List<Timing>> runs =
        IntStream.rangeClosed(0, counted + repeats)
            .mapToObj(i -> Stream.of(contenders).map(one -> one.round(i == counted)).toList())
            .toList();
    return IntStream.range(0, contenders.length)
        .mapToObj(
            i ->
                median(
                    runs.stream().skip(counted + 1L).map(run -> run.get(i)).toList(),
                    runs.get(counted).get(i)))
        .toList();
  }

  private static Timing median(List<Timing> warm, Timing counted) {
    List<Map<String, Double>> steps =
        warm.stream().map(Timing::serverMillisByStep).filter(Objects::nonNull).toList();
    Map<String, Double> byStep = new LinkedHashMap<>();
    for (String step : steps.isEmpty() ? List.<String>of() : steps.get(0).keySet()) {
      byStep.put(step, Workload.median(steps, millis -> millis.getOrDefault(step, 0.0)));
    }
    return new Timing(
        Workload.median(warm, Timing::clientMillis),
        Workload.median(warm, Timing::slowestClientMillis),
        Workload.median(warm, Timing::serverMillis),
        counted.uploadBytesPerParameter(),
        Workload.median(warm, Timing::error),
        counted.largestDownloadBytes(),
        byStep.isEmpty() ? null : byStep,
        counted.pythonClientMillis() == null
            ? null
            : Workload.median(warm, run -> Objects.requireNonNull(run.pythonClientMillis())));
  }
}
