package org.groupsecagg.strategy.internal.model;

import static org.groupsecagg.core.ErrorCode.UNUSABLE_UPDATE;

import java.util.Map;
import java.util.regex.Pattern;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;

/** The name of the metric by which replies are weighted. Its value leaves a client in the clear. */
public record WeightKey(String name) {
  public static final WeightKey EXAMPLES = new WeightKey(MetricRecord.NUM_EXAMPLES);

  /** An entry of an invitation's header, and of its reply's. It is absent for the usual key. */
  private static final String ENTRY = "weighted-by-key";

  private static final Pattern DATA_SIZE = Pattern.compile("(num[-_])?(examples|samples|tokens)");

  public static WeightKey read(ConfigRecord header) {
    return header.has(ENTRY) ? new WeightKey(header.getString(ENTRY)) : EXAMPLES;
  }

  public ConfigRecord addTo(ConfigRecord header) {
    return equals(EXAMPLES) ? header : header.with(ENTRY, name);
  }

  /** Returns whether the name is a usual one for the size of a data set, which is never hidden. */
  public boolean isDataSize() {
    return DATA_SIZE.matcher(name).matches();
  }

  /** Returns the name of a reply's first metric record that has a weight. */
  public String record(RecordDict content) {
    return content.metricRecords().entrySet().stream()
        .filter(record -> record.getValue().asMap().get(name) instanceof Number)
        .map(Map.Entry::getKey)
        .findFirst()
        .orElseThrow(
            () ->
                Checks.refusal(
                    UNUSABLE_UPDATE,
                    "the example count is missing; reply with a MetricRecord that has a single"
                        + " number under %s",
                    name));
  }

  /** Returns a reply with only its weight. */
  public RecordDict alone(RecordDict content) {
    return RecordDict.of(record(content), MetricRecord.of(name, stated(content)));
  }

  /** Returns a reply's weight, which may be 0 or a fraction. */
  public double of(RecordDict content) {
    double value = stated(content).doubleValue();
    Checks.require(
        value >= 0 && value <= Limits.EXAMPLES,
        UNUSABLE_UPDATE,
        "the example count must be from 0 to %d, got %s; fix %s",
        Limits.EXAMPLES,
        stated(content),
        name);
    return value;
  }

  private Number stated(RecordDict content) {
    return (Number) ((MetricRecord) content.get(record(content))).get(name);
  }
}
