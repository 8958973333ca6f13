package org.groupsecagg.strategy.internal.server;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.protocol.Form;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.TypedRecord;
import org.groupsecagg.strategy.RoundReport;
import org.groupsecagg.strategy.internal.model.Carrier;
import org.groupsecagg.strategy.internal.model.ModelDigest;

/** The inner strategy's messages for a round, and the replies that it gets for them. */
final class Requests {
  private final Map<Long, Message> requests = new LinkedHashMap<>();
  private final Map<Long, RecordDict> replies = new HashMap<>();

  /** Rejects messages whose replies could not be summed. */
  Requests(List<Message> messages, boolean pinned) {
    for (Message message : messages) {
      Checks.argument(
          requests.put(message.metadata().dstNodeId(), message) == null,
          "the inner strategy sends one node two train messages; secure aggregation needs one"
              + " each");
      Checks.argument(
          arrays(message).equals(arrays(first())),
          "the inner strategy sends clients different models; secure aggregation needs one global"
              + " model");
      Checks.argument(
          !pinned || ModelDigest.instructions(message).equals(ModelDigest.instructions(first())),
          "the inner strategy sends clients different configurations, which a federation forbids;"
              + " send all the same");
    }
  }

  /** The name of a request's only record is its own affair. */
  private static Object arrays(Message message) {
    Map<String, ArrayRecord> records = message.content().arrayRecords();
    return records.size() == 1 ? message.content().arrays() : records;
  }

  Set<Long> nodes() {
    return requests.keySet();
  }

  Message first() {
    return requests.values().iterator().next();
  }

  /**
   * Adds the invitation to each message. They also get a type of their own, so that a client
   * without the mod finds no handler, and never answers in the clear.
   */
  List<Message> invite(String type, ConfigRecord invitation) {
    return requests.values().stream()
        .map(
            message ->
                message.with(
                    type,
                    message
                        .content()
                        .with(
                            Carrier.HEADER,
                            invitation.with(Carrier.INNER_TYPE, message.metadata().messageType()))))
        .toList();
  }

  /** Keeps what a client sent in the clear, and returns its example count. */
  double keep(long node, RecordDict content) {
    String arraysName = Carrier.header(content).getString(Carrier.ARRAYS_NAME);
    Checks.require(
        content.arrayRecords().isEmpty(),
        "its reply holds records that do not belong; check its version");
    double examples = Carrier.examples(content);
    replies.put(
        node, content.with(Carrier.HEADER, ConfigRecord.of(Carrier.ARRAYS_NAME, arraysName)));
    return examples;
  }

  double examples(long node) {
    return Carrier.examples(requireNonNull(replies.get(node)));
  }

  /** Gives each counted client's reply the shared averages, and makes errors of the rest. */
  List<Message> answer(
      Collection<Long> counted,
      Map<Form.Name, Array> arrays,
      Map<Form.Name, Object> metrics,
      Map<Long, RoundReport.Dropout> dropouts) {
    Map<String, ArrayRecord> arrayRecords = new LinkedHashMap<>();
    byRecord(arrays).forEach((name, record) -> arrayRecords.put(name, ArrayRecord.of(record)));
    Map<String, Map<String, Object>> metricRecords = byRecord(metrics);
    Set<Long> nodes = Set.copyOf(counted);
    List<Message> answers = new ArrayList<>();
    requests.forEach(
        (node, request) ->
            answers.add(
                nodes.contains(node)
                    ? request.reply(
                        filled(requireNonNull(replies.get(node)), arrayRecords, metricRecords))
                    : request.replyError(
                        MessageError.NODE_UNAVAILABLE,
                        requireNonNull(dropouts.get(node)).reason())));
    return answers;
  }

  private static RecordDict filled(
      RecordDict clear, Map<String, ArrayRecord> arrays, Map<String, Map<String, Object>> metrics) {
    Map<String, TypedRecord<?>> records =
        new LinkedHashMap<>(clear.without(Carrier.HEADER).asMap());
    String mainArrays = Carrier.header(clear).getString(Carrier.ARRAYS_NAME);
    String mainMetrics = Carrier.countedRecord(clear);
    metrics.forEach(
        (record, values) -> {
          String name = record.equals(Form.MAIN) ? mainMetrics : record;
          Map<String, Object> all =
              new LinkedHashMap<>(
                  clear.metricRecords().getOrDefault(name, MetricRecord.empty()).asMap());
          values.forEach(all::putIfAbsent);
          records.put(name, MetricRecord.of(all));
        });
    arrays.forEach(
        (record, values) -> records.put(record.equals(Form.MAIN) ? mainArrays : record, values));
    return RecordDict.of(records);
  }

  private static <T> Map<String, Map<String, T>> byRecord(Map<Form.Name, T> entries) {
    Map<String, Map<String, T>> records = new LinkedHashMap<>();
    entries.forEach(
        (name, value) ->
            records
                .computeIfAbsent(name.record(), record -> new LinkedHashMap<>())
                .put(name.entry(), value));
    return records;
  }
}
