package org.groupsecagg.cli.internal;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import org.groupsecagg.core.Design;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.strategy.Federation;
import org.groupsecagg.strategy.SecureAggregation;

/**
 * {@link SecureAggregation} around a strategy that lives in Python. The relay stands in for that
 * strategy: it hands on the messages that Python configured, and keeps the replies for Python.
 */
final class Relay implements Strategy {
  private final SecureAggregation secure;
  private List<Message> requests = List.of();
  private List<Message> replies = List.of();

  Relay(ConfigRecord settings) throws IOException {
    SecureAggregation.Builder builder = SecureAggregation.builder(this);
    for (String name : settings.asMap().keySet()) {
      switch (name) {
        case "survivors" -> builder.survivors(Math.toIntExact(settings.getLong(name)));
        case "colluders" -> builder.colluders(Math.toIntExact(settings.getLong(name)));
        case "design" ->
            builder.design(Design.valueOf(settings.getString(name).toUpperCase(Locale.ROOT)));
        case "range" -> builder.range(settings.getDouble(name));
        case "tolerance" -> builder.tolerance(settings.getDouble(name));
        case "timeout" ->
            builder.timeout(Duration.ofMillis((long) (1000 * settings.getDouble(name))));
        case "federation" -> builder.federation(Federation.load(Path.of(settings.getString(name))));
        case "strict" -> builder.strict();
        case "allow_two_clients" -> builder.allowTwoClients();
        default -> throw new IllegalArgumentException("unknown setting " + name);
      }
    }
    secure = builder.build();
  }

  Frame invite(int round, List<Message> messages, Grid grid) {
    for (Message message : messages) {
      if (message.hasError()) {
        throw new IllegalArgumentException(message.error().reason());
      }
    }
    requests = messages;
    return new Frame("done")
        .withMessages(
            secure.configureTrain(round, ArrayRecord.empty(), ConfigRecord.empty(), grid));
  }

  Frame aggregate(int round, List<Message> hellos) {
    Aggregate aggregate = secure.aggregateTrain(round, hellos);
    Frame done =
        aggregate instanceof Aggregate.Completed completed
            ? new Frame("done")
                .withMessages(replies)
                .withValues("metrics", completed.metrics().asMap())
            : new Frame("done").with("skipped", ((Aggregate.Skipped) aggregate).reason());
    requests = List.of();
    replies = List.of();
    return done;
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
}
