package org.groupsecagg.core.internal.wire.v2;

import static org.groupsecagg.core.ErrorCode.MALFORMED_MESSAGE;

import java.util.List;
import java.util.regex.Pattern;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.queries.QuerySchemas;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.PacketWriter;
import org.groupsecagg.core.internal.wire.WireVersion;

/** Writes and reads an update's schema. */
public final class SchemaBytes {
  private static final Pattern TYPES =
      Pattern.compile("bfloat16|float(16|32|64)|bool|u?int(8|16|32|64)");
  private static final int MOST_DIMENSIONS = 64;

  private SchemaBytes() {}

  public static void write(UpdateSchema schema, PacketWriter out) {
    out.list(
        schema.tensors(),
        (to, tensor) ->
            write(tensor.name(), to).text(tensor.dtype()).list(tensor.shape(), PacketWriter::u32));
    out.list(
        schema.metrics(),
        (to, metric) -> write(metric.name(), to).flag(metric.list()).u32(metric.count()));
  }

  static PacketWriter write(UpdateSchema.Name name, PacketWriter out) {
    return out.text(name.record()).text(name.entry());
  }

  public static UpdateSchema read(PacketReader in) {
    List<UpdateSchema.Tensor> tensors = in.list(Limits.TENSORS, SchemaBytes::readTensor);
    List<UpdateSchema.Metric> metrics =
        in.list(
            Limits.METRICS,
            from ->
                new UpdateSchema.Metric(readName(from), from.flag(), from.upTo(Limits.METRICS)));
    UpdateSchema schema = new UpdateSchema(tensors, metrics);
    Checks.require(
        tensors.stream().map(UpdateSchema.Tensor::name).distinct().count()
                == schema.sizes().tensors().size()
            && metrics.stream().map(UpdateSchema.Metric::name).distinct().count() == metrics.size()
            && metrics.stream().allMatch(metric -> metric.list() || metric.count() == 1),
        MALFORMED_MESSAGE,
        "a message lists a tensor or metric twice or wrongly; check its sender");
    return schema;
  }

  static UpdateSchema.Name readName(PacketReader in) {
    return new UpdateSchema.Name(in.text(), in.text());
  }

  private static UpdateSchema.Tensor readTensor(PacketReader in) {
    UpdateSchema.Tensor tensor =
        new UpdateSchema.Tensor(
            readName(in),
            in.text(),
            in.list(MOST_DIMENSIONS, from -> from.upTo(Integer.MAX_VALUE)));
    Checks.require(
        TYPES.matcher(tensor.dtype()).matches()
            || (in.envelope().version().has(WireVersion.Capability.QUERIES)
                && QuerySchemas.isMetric(tensor)),
        MALFORMED_MESSAGE,
        "a message names a type that is unknown; check its sender");
    return tensor;
  }
}
