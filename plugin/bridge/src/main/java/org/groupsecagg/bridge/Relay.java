package org.groupsecagg.bridge;

import static java.util.Objects.requireNonNull;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.server.Server;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.flower.internal.checkpoint.Checkpoint;
import org.groupsecagg.flower.internal.checkpoint.CheckpointFolder;
import org.groupsecagg.flower.internal.checkpoint.Journal;
import org.groupsecagg.flower.internal.run.EarlyReplies;
import org.groupsecagg.flower.internal.wire.Unanswered;
import org.groupsecagg.strategy.Federation;
import org.groupsecagg.strategy.RoundReport;
import org.groupsecagg.strategy.SecureAggregation;
import org.groupsecagg.strategy.internal.remote.PythonStrategy;
import org.jspecify.annotations.Nullable;

/**
 * {@link SecureAggregation} around a strategy that lives in Python. The relay stands in for that
 * strategy: it hands on the messages that Python configured, and keeps the replies for Python.
 */
final class Relay implements Strategy, PythonStrategy {
  private static final String WEIGHT = "weighted_by_key";

  private final SecureAggregation secure;
  private List<Message> requests = List.of();
  private List<Message> invitations = List.of();
  private List<Message> replies = List.of();
  private final String weightedByKey;
  private @Nullable Server server;
  private EarlyReplies<Message> early = reply -> reply;
  private @Nullable RoundReport report;
  private Optional<CheckpointFolder> checkpoints = Optional.empty();

  /** The Python strategy's own state, while it passes into or out of a checkpoint. */
  private ArrayRecord state = ArrayRecord.empty();

  /** Takes over all that the earlier relay of the same run has learnt, if there is one. */
  Relay(ConfigRecord settings, @Nullable Relay earlier) throws IOException {
    weightedByKey = settings.has(WEIGHT) ? settings.getString(WEIGHT) : MetricRecord.NUM_EXAMPLES;
    SecureAggregation.Builder builder =
        SecureAggregation.builder(this).listener(latest -> report = latest);
    for (String name : settings.asMap().keySet()) {
      switch (name) {
        case "survivors" -> builder.survivors(Math.toIntExact(settings.getLong(name)));
        case "colluders" -> builder.colluders(Math.toIntExact(settings.getLong(name)));
        case "design" ->
            builder.design(Design.valueOf(settings.getString(name).toUpperCase(Locale.ROOT)));
        case "range" -> builder.range(settings.getDouble(name));
        case "tolerance" -> builder.tolerance(settings.getDouble(name));
        case "timeout" -> builder.timeout(seconds(settings, name));
        case "grace" -> builder.grace(seconds(settings, name));
        case "federation" -> builder.federation(Federation.load(Path.of(settings.getString(name))));
        case "privacy" -> builder.privacy(privacy((List<?>) settings.get(name)));
        case "packed" -> builder.packed();
        case "two_exchanges" -> builder.twoExchanges();
        case WEIGHT -> {}
        case "one_exchange" -> builder.oneExchange();
        case "strict" -> builder.strict();
        case "allow_two_clients" -> builder.allowTwoClients();
        default -> throw new IllegalArgumentException("unknown setting " + name);
      }
    }
    secure = builder.build();
    if (earlier != null) {
      requireNonNull(server).takeOver(requireNonNull(earlier.server));
      checkpoints = earlier.checkpoints;
    }
  }

  static Duration seconds(ConfigRecord settings, String name) {
    double seconds = settings.getDouble(name);
    Checks.argument(
        seconds >= 0, "%s must be a number of seconds, and not negative, got %s", name, seconds);
    return Duration.ofMillis((long) (1000 * seconds));
  }

  /** Reads a clipping norm and a noise multiplier, or a norm, epsilon, delta and rounds. */
  private static Privacy privacy(List<?> values) {
    double[] numbers = values.stream().mapToDouble(value -> (Double) value).toArray();
    return numbers.length == 2
        ? Privacy.of(numbers[0], numbers[1])
        : Privacy.budget(numbers[0], numbers[1], numbers[2], (int) numbers[3]);
  }

  /** Serves one of Python's calls on the strategy. */
  Frame serve(Frame request, PythonGrid grid) {
    try {
      return Journal.during(
          checkpoints.map(CheckpointFolder::journal), () -> answer(request, grid));
    } catch (UncheckedIOException e) {
      // Python reports a bad argument with its remedy, and without Java's stack trace.
      throw new IllegalArgumentException(e.getMessage(), e);
    }
  }

  private Frame answer(Frame request, PythonGrid grid) {
    String operation = request.text("op");
    int round = request.header.get("round").getAsInt();
    List<Message> messages = request.messages();
    noteUnanswered(request.header.getAsJsonObject("unanswered"));
    if (request.header.has("held")) {
      grid.arrays.learn(request);
    }
    return switch (operation) {
      case "describe" ->
          new Frame("done")
              .with("fewestClients", requireNonNull(server).fewestClients())
              .with("description", server.describe());
      case "discard" -> {
        requireNonNull(server).discard();
        yield new Frame("done");
      }
      case "resume" -> resume(request);
      case "checkpoint" -> save(round, request);
      case "invite" -> invite(round, messages, grid).with("limits", grid.limits());
      case "receive" ->
          new Frame("done").with("taken", !early.receive(messages.get(0)).equals(messages.get(0)));
      case "aggregate" -> aggregate(round, messages);
      case "invite evaluation" ->
          inviteEvaluation(round, messages, grid).with("limits", grid.limits());
      case "aggregate evaluation" -> aggregateEvaluation(round, messages);
      default -> throw new IllegalArgumentException("unknown operation " + operation);
    };
  }

  private Frame resume(Frame request) {
    ArrayRecord initial = request.arrays("model");
    CheckpointFolder folder =
        new CheckpointFolder(
            Path.of(request.text("folder")), request.header.get("keep").getAsInt(), initial);
    Checkpoint newest = folder.resume(initial);
    checkpoints = Optional.of(folder);
    Frame done = new Frame("done").with("round", newest.round());
    if (newest.round() > 0) {
      secure.restore(newest.state());
      done.withValues("model", newest.model().asMap()).withValues("state", state.asMap());
      state = ArrayRecord.empty();
    }
    return done;
  }

  private Frame save(int round, Frame request) {
    state = request.arrays("state");
    checkpoints.orElseThrow().save(new Checkpoint(round, request.arrays("model"), secure.state()));
    state = ArrayRecord.empty();
    return new Frame("done");
  }

  /** Python sent the invitations, so it says which of them may still get a reply, by node. */
  private void noteUnanswered(@Nullable JsonObject ids) {
    for (Message invitation : ids == null ? List.<Message>of() : invitations) {
      JsonElement id =
          requireNonNull(ids).get(Long.toUnsignedString(invitation.metadata().dstNodeId()));
      if (id != null) {
        Unanswered.note(invitation, id.getAsString());
      }
    }
  }

  private Frame invite(int round, List<Message> messages, Grid grid) {
    take(messages);
    invitations = secure.configureTrain(round, ArrayRecord.empty(), ConfigRecord.empty(), grid);
    return new Frame("done").withMessages(invitations);
  }

  private Frame aggregate(int round, List<Message> announcements) {
    Aggregate aggregate = secure.aggregateTrain(round, announcements);
    Frame done = new Frame("done").with("report", json(requireNonNull(report)));
    if (aggregate instanceof Aggregate.Completed completed) {
      done.withMessages(replies).withValues("metrics", completed.metrics().asMap());
    }
    forget();
    return done;
  }

  private Frame inviteEvaluation(int round, List<Message> messages, Grid grid) {
    take(messages);
    invitations = secure.configureEvaluate(round, ArrayRecord.empty(), ConfigRecord.empty(), grid);
    return ifChanged(messages, invitations);
  }

  private Frame aggregateEvaluation(int round, List<Message> messages) {
    secure.aggregateEvaluate(round, messages);
    Frame done = ifChanged(messages, replies);
    forget();
    return done;
  }

  /** Python keeps its own messages in a plain evaluation, so that the model need not cross back. */
  private static Frame ifChanged(List<Message> before, List<Message> after) {
    return after.equals(before) ? new Frame("done") : new Frame("done").withMessages(after);
  }

  private void take(List<Message> messages) {
    for (Message message : messages) {
      if (message.hasError()) {
        throw new IllegalArgumentException(message.error().reason());
      }
    }
    requests = messages;
  }

  private void forget() {
    invitations = List.of();
    requests = List.of();
    replies = List.of();
  }

  /** Words a refusal's remedy with Python's names of the settings. */
  static String inPython(SecureAggregationException refusal) {
    return refusal.getMessage(
        setting -> setting.replaceAll("(?=[A-Z])", "_").toLowerCase(Locale.ROOT));
  }

  /** Node ids are unsigned, and a float may be infinite, so both cross as text. */
  static Map<String, Object> json(RoundReport report) {
    Map<String, List<String>> dropouts = new LinkedHashMap<>();
    report
        .dropouts()
        .forEach(
            (node, lost) ->
                dropouts.put(
                    Long.toUnsignedString(node),
                    List.of(lost.exchange().toString(), lost.reason(), lost.code().toString())));
    Map<String, Object> json = new LinkedHashMap<>();
    json.put("round", report.round());
    json.put("cohort", report.cohort().stream().map(Long::toUnsignedString).toList());
    json.put("survivors", report.survivors().stream().map(Long::toUnsignedString).toList());
    json.put("dropouts", dropouts);
    json.put("clipped", report.clipped());
    json.put("errorBound", Double.toString(report.errorBound()));
    json.put("warnings", report.warnings());
    json.put("settled", report.settled());
    json.put("refined", report.refined());
    json.put("imprecise", report.imprecise());
    json.put("metricsHidden", report.metricsHidden());
    Map<String, String> setAside = new LinkedHashMap<>();
    report.setAside().forEach((node, reason) -> setAside.put(Long.toUnsignedString(node), reason));
    json.put("setAside", setAside);
    json.put(
        "exchanges",
        report.exchanges().stream()
            .map(
                cost ->
                    List.of(
                        cost.exchange().toString(),
                        cost.time().toNanos() / 1e9,
                        cost.bytesSent(),
                        cost.bytesReceived()))
            .toList());
    report.epsilon().ifPresent(epsilon -> json.put("epsilon", Double.toString(epsilon)));
    if (report.error().isPresent()) {
      SecureAggregationException error = report.error().get();
      json.put(
          "failure", report.failure().orElseThrow().replace(error.getMessage(), inPython(error)));
      json.put("failureCode", error.code().toString());
    }
    return json;
  }

  @Override
  public void attach(Server server, EarlyReplies<Message> early) {
    this.server = server;
    this.early = early;
  }

  @Override
  public ArrayRecord state() {
    return state;
  }

  @Override
  public void restore(ArrayRecord saved) {
    state = saved;
  }

  @Override
  public String weightedByKey() {
    return weightedByKey;
  }

  @Override
  public List<Message> configureTrain(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    return requests;
  }

  @Override
  public Aggregate aggregateTrain(int round, List<Message> replies) {
    this.replies = replies;
    return new Aggregate.Completed(ArrayRecord.empty(), MetricRecord.empty());
  }

  @Override
  public List<Message> configureEvaluate(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    return requests;
  }

  @Override
  public Optional<MetricRecord> aggregateEvaluate(int round, List<Message> replies) {
    this.replies = replies;
    return Optional.empty();
  }
}
