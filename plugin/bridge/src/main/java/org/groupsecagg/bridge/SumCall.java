package org.groupsecagg.bridge;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.strategy.Federation;
import org.groupsecagg.strategy.SecureSum;

/** Serves Python's {@code secure_sum}. The other end is secure_sum.py. */
final class SumCall {
  private SumCall() {}

  /** The request has the settings, and one message with the query's type and content. */
  static Frame serve(Frame request, Grid grid) throws IOException {
    Message query = request.messages().get(0);
    if (query.hasError()) {
      throw new IllegalArgumentException(query.error().reason());
    }
    SecureSum.Builder builder = SecureSum.builder().messageType(request.text("messageType"));
    if (request.header.has("nodes")) {
      builder.nodeIds(request.texts("nodes").stream().map(Long::parseUnsignedLong).toList());
    }
    ConfigRecord settings = request.config("settings");
    for (String name : settings.asMap().keySet()) {
      switch (name) {
        case "survivors" -> builder.survivors(Math.toIntExact(settings.getLong(name)));
        case "colluders" -> builder.colluders(Math.toIntExact(settings.getLong(name)));
        case "timeout" -> builder.timeout(Relay.seconds(settings, name));
        case "federation" -> builder.federation(Federation.load(Path.of(settings.getString(name))));
        case "allow_two_clients" -> builder.allowTwoClients();
        default -> throw new IllegalArgumentException("unknown setting " + name);
      }
    }
    try {
      SecureSum.Result result = builder.build().run(grid, query.content());
      return new Frame("done")
          .withMessages(List.of(query.reply(result.totals())))
          .with("report", Relay.json(result.report()));
    } catch (SecureAggregationException e) {
      // Python raises this with its code, and without Java's stack trace.
      throw new IllegalArgumentException(e.getMessage(), e);
    }
  }
}
