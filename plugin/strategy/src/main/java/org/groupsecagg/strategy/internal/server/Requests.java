package org.groupsecagg.strategy.internal.server;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.BAD_REPLY;
import static org.groupsecagg.core.ErrorCode.NO_REPLY;
import static org.groupsecagg.core.ErrorCode.VERSION_TOO_OLD;

import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.Metadata;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.TypedRecord;
import org.groupsecagg.strategy.RoundReport;
import org.groupsecagg.strategy.internal.model.BoundRequest;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.groupsecagg.strategy.internal.model.ModelDigest;
import org.groupsecagg.strategy.internal.model.WeightKey;
import org.jspecify.annotations.Nullable;

/** The inner strategy's messages for a round, and the replies that it gets for them. */
final class Requests {
  private final Map<Long, Message> requests = new LinkedHashMap<>();
  private final Map<Long, RecordDict> replies = new HashMap<>();

  private final WeightKey weight;

  /** Rejects messages whose replies could not be summed. */
  Requests(List<Message> messages, RoundSettings settings) {
    weight = settings.weight;
    boolean isFederation = settings.server.policy().isFederation();
    for (Message given : messages) {
      Message message = isFederation ? sorted(given, settings) : given;
      Checks.argument(
          requests.put(message.metadata().dstNodeId(), message) == null,
          "the inner strategy sends one node two train messages; secure aggregation needs one"
              + " each");
      Checks.argument(
          arrays(message).equals(arrays(first())),
          "the inner strategy sends clients different models; secure aggregation needs one global"
              + " model");
      Checks.argument(
          !isFederation || isLikeFirst(message),
          "the inner strategy sends clients different configurations, which a federation forbids;"
              + " send all the same");
    }
  }

  /**
   * Members sort a request before the app sees it, and those of older releases must see the same.
   */
  private static Message sorted(Message message, RoundSettings settings) {
    RecordDict content = message.content();
    if (Stream.of(content.arrayRecords(), content.configRecords(), content.metricRecords())
        .map(records -> List.copyOf(records.keySet()))
        .anyMatch(names -> !names.equals(names.stream().sorted().toList()))) {
      settings.warnOnce(
          "Under a federation, apps see a request's records in the order of their names, not in the"
              + " strategy's; read records by name");
    }
    return Message.of(message.metadata(), BoundRequest.sorted(content));
  }

  private boolean isLikeFirst(Message message) {
    return ModelDigest.instructions(message, weight)
        .equals(ModelDigest.instructions(first(), weight));
  }

  /**
   * Sends the round to these nodes in place of the sampled ones, and returns whether it could. It
   * cannot invent a message where the strategy gives each node its own.
   */
  boolean readdress(Set<Long> nodes) {
    if (!nodes().containsAll(nodes) && !requests.values().stream().allMatch(this::isLikeFirst)) {
      return false;
    }
    Message like = first();
    Metadata m = like.metadata();
    for (long node : new TreeSet<>(nodes)) {
      Metadata copy =
          new Metadata(
              m.runId(), "", m.srcNodeId(), node, "", m.groupId(), m.messageType(), m.ttlSeconds());
      requests.putIfAbsent(node, Message.of(copy, like.content()));
    }
    requests.keySet().retainAll(nodes);
    return true;
  }

  void leaveOut(Set<Long> nodes) {
    requests.keySet().removeAll(nodes);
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
                            MessageCodec.HEADER,
                            weight
                                .addTo(invitation)
                                .with(MessageCodec.INNER_TYPE, message.metadata().messageType()))))
        .toList();
  }

  /** Keeps what a client sent in the clear, and returns its example count. */
  double keep(long node, RecordDict content) {
    String arraysName = MessageCodec.header(content).getString(MessageCodec.ARRAYS_NAME);
    Checks.require(
        content.arrayRecords().isEmpty(),
        BAD_REPLY,
        "its reply holds records that do not belong; check its version");
    Checks.require(
        !content.has(arraysName),
        BAD_REPLY,
        "it gives its array record the name '%s', which another of its records has; rename one",
        arraysName);
    Checks.require(
        WeightKey.read(MessageCodec.header(content)).equals(weight),
        VERSION_TOO_OLD,
        "it does not weigh its update by '%s'; upgrade it to GroupSecAgg 0.3.0 or later",
        weight.name());
    double examples = weight.of(content);
    replies.put(
        node,
        content.with(MessageCodec.HEADER, ConfigRecord.of(MessageCodec.ARRAYS_NAME, arraysName)));
    return examples;
  }

  double examples(long node) {
    return weight.of(requireNonNull(replies.get(node)));
  }

  /** Gives each counted client's reply the shared averages, and makes errors of the rest. */
  List<Message> answer(
      Collection<Long> counted,
      Map<UpdateSchema.Name, Array> arrays,
      Map<UpdateSchema.Name, Object> metrics,
      Map<Long, RoundReport.Dropout> dropouts) {
    Map<String, ArrayRecord> arrayRecords = new LinkedHashMap<>();
    byRecord(arrays).forEach((name, record) -> arrayRecords.put(name, ArrayRecord.of(record)));
    Map<String, Map<String, Object>> metricRecords = byRecord(metrics);
    Set<Long> nodes = Set.copyOf(counted);
    List<Message> answers = new ArrayList<>();
    requests.forEach(
        (node, request) -> {
          try {
            Checks.require(nodes.contains(node), NO_REPLY, "%s", reason(dropouts.get(node)));
            RecordDict clear = requireNonNull(replies.get(node));
            answers.add(request.reply(filled(clear, arrayRecords, metricRecords)));
          } catch (SecureAggregationException e) {
            answers.add(
                request.replyError(MessageError.NODE_UNAVAILABLE, String.valueOf(e.getMessage())));
          }
        });
    return answers;
  }

  private static String reason(RoundReport.@Nullable Dropout dropout) {
    return dropout == null ? "it is not in the sum" : dropout.reason();
  }

  private RecordDict filled(
      RecordDict clear, Map<String, ArrayRecord> arrays, Map<String, Map<String, Object>> metrics) {
    Map<String, TypedRecord<?>> records =
        new LinkedHashMap<>(clear.without(MessageCodec.HEADER).asMap());
    String mainArrays = MessageCodec.header(clear).getString(MessageCodec.ARRAYS_NAME);
    String mainMetrics = weight.record(clear);
    metrics.forEach(
        (record, values) -> {
          String name = record.equals(UpdateSchema.MAIN) ? mainMetrics : record;
          Map<String, Object> all =
              new LinkedHashMap<>(
                  clear.metricRecords().getOrDefault(name, MetricRecord.empty()).asMap());
          values.forEach(all::putIfAbsent);
          records.put(name, MetricRecord.of(all));
        });
    arrays.forEach(
        (record, values) ->
            Checks.require(
                records.put(record.equals(UpdateSchema.MAIN) ? mainArrays : record, values) == null,
                BAD_REPLY,
                "two of its records have one name; rename one"));
    return RecordDict.of(records);
  }

  private static <T> Map<String, Map<String, T>> byRecord(Map<UpdateSchema.Name, T> entries) {
    Map<String, Map<String, T>> records = new LinkedHashMap<>();
    entries.forEach(
        (name, value) ->
            records
                .computeIfAbsent(name.record(), record -> new LinkedHashMap<>())
                .put(name.entry(), value));
    return records;
  }
}
