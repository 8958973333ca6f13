package org.groupsecagg.strategy.internal.model;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.groupsecagg.core.ErrorCode.UNBINDABLE_NAME;

import java.util.Map;
import java.util.TreeMap;
import java.util.UUID;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.Metadata;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.TypedRecord;

/**
 * A request with nothing in it but what {@link ModelDigest} binds. Under a federation the app sees
 * only this. Any detail that the digest ignores, such as the order of the records, would let a
 * lying server tell all members but one not to learn, and read that one's update from the sum.
 */
public final class BoundRequest {
  private static final long SERVER_NODE = 1;

  private BoundRequest() {}

  /** Rebuilds a request. The server chose its message id and lifetime, so they are replaced. */
  public static Message of(Message request) {
    Metadata sent = request.metadata();
    return Message.of(
        new Metadata(
            sent.runId(),
            UUID.randomUUID().toString(),
            SERVER_NODE,
            sent.dstNodeId(),
            "",
            checked(sent.groupId()),
            checked(sent.messageType())),
        sorted(request.content()));
  }

  /** Orders records and their entries by name. Tensors keep their order, which is hashed. */
  public static RecordDict sorted(RecordDict content) {
    Map<String, TypedRecord<?>> records = new TreeMap<>();
    content.asMap().forEach((name, record) -> records.put(checked(name), sorted(record)));
    return RecordDict.of(records);
  }

  private static TypedRecord<?> sorted(TypedRecord<?> record) {
    record.asMap().keySet().forEach(BoundRequest::checked);
    if (record instanceof ConfigRecord config) {
      return ConfigRecord.of(new TreeMap<>(config.asMap()));
    }
    return record instanceof MetricRecord metrics
        ? MetricRecord.of(new TreeMap<>(metrics.asMap()))
        : record;
  }

  /**
   * Check 16: two names must not hash alike. The digest joins names with NUL and hashes them as
   * UTF-8, which has no lone surrogates.
   */
  private static String checked(String name) {
    Checks.require(
        name.indexOf('\0') < 0 && UTF_8.newEncoder().canEncode(name),
        UNBINDABLE_NAME,
        "a name in the request holds NUL or is not valid Unicode, so a federation cannot bind it;"
            + " rename it");
    return name;
  }
}
