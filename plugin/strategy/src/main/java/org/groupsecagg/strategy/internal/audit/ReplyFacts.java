package org.groupsecagg.strategy.internal.audit;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.TypedRecord;
import org.groupsecagg.strategy.internal.model.MessageCodec;

/**
 * What leaves a client in a reply: kinds, names and sizes, and never a value.
 *
 * @param packets the kinds of the protocol's packets
 * @param symbols the number of symbols that they carry
 * @param clear the names of all else, for each kind of record that has any
 */
record ReplyFacts(List<String> packets, long symbols, Map<String, List<String>> clear) {
  private static final String MASKED_UPDATE = "masked-update";
  private static final Map<Long, String> KINDS =
      Map.of(
          1L,
          "key-announcement",
          3L,
          MASKED_UPDATE,
          5L,
          "confirmation",
          7L,
          "answer",
          9L,
          "refined-update");

  static ReplyFacts of(String messageType, RecordDict content) {
    Map<String, byte[]> headers =
        Packets.isSecure(messageType) ? Packets.headers(content) : Map.of();
    Map<List<String>, Integer> payload = headers.isEmpty() ? Map.of() : payload(content);
    Map<String, List<String>> clear = new TreeMap<>();
    for (Map.Entry<String, TypedRecord<?>> record : content.asMap().entrySet()) {
      String name = record.getKey();
      boolean holdsPackets = name.equals(MessageCodec.HEADER) || name.equals(MessageCodec.PAYLOAD);
      for (String entry : record.getValue().asMap().keySet()) {
        if (!(holdsPackets && headers.containsKey(entry))
            && !payload.containsKey(List.of(name, entry))) {
          clear
              .computeIfAbsent(kindOf(record.getValue()), kind -> new ArrayList<>())
              .add(name + "/" + entry);
        }
      }
    }
    clear.values().forEach(Collections::sort);
    return new ReplyFacts(
        headers.values().stream()
            .map(header -> Packets.Start.of(header).kind())
            .distinct()
            .sorted()
            .map(kind -> KINDS.getOrDefault(kind, "kind-" + kind))
            .toList(),
        payload.values().stream().mapToLong(Integer::longValue).sum(),
        clear);
  }

  /** Returns the number of symbols in each entry that holds some, by its record and name. */
  private static Map<List<String>, Integer> payload(RecordDict content) {
    Map<List<String>, Integer> sizes = new HashMap<>();
    Packets.payload(content)
        .asMap()
        .forEach(
            (name, array) -> {
              if (name.startsWith(Packets.SYMBOLS)) {
                sizes.put(List.of(MessageCodec.PAYLOAD, name), array.size());
              }
            });
    if (Packets.header(content).asMap().get(Packets.SYMBOLS) instanceof ByteBuffer inline) {
      sizes.put(List.of(MessageCodec.HEADER, Packets.SYMBOLS), inline.remaining() / Integer.BYTES);
    }
    return sizes;
  }

  static String kindOf(TypedRecord<?> record) {
    if (record instanceof ArrayRecord) {
      return "arrays";
    }
    return record instanceof MetricRecord ? "metrics" : "configs";
  }

  boolean hasMaskedUpdate() {
    return packets.contains(MASKED_UPDATE);
  }
}
