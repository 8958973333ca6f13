package org.groupsecagg.core.internal.client;

import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.KnownTensor;
import org.groupsecagg.core.internal.encoding.TensorUpdate;
import org.groupsecagg.core.internal.encoding.UpdateSchema;

/** A client's update that a test can compute again, with one metric. */
@SuppressWarnings("ArrayRecordComponent")
record Sines(int client, double examples, byte[] model, boolean hides) implements Contribution {
  static final UpdateSchema.Tensor TENSOR =
      new UpdateSchema.Tensor(
          new UpdateSchema.Name("", "w"), "float32", List.of(ScriptedServer.LENGTH));
  static final UpdateSchema.Metric LOSS =
      new UpdateSchema.Metric(new UpdateSchema.Name("", "loss"), false, 1);

  @Override
  public UpdateSchema schema() {
    return new UpdateSchema(List.of(TENSOR), hides ? List.of(LOSS) : List.of());
  }

  @Override
  public Optional<UpdateSchema> wholeModel() {
    return Optional.of(schema());
  }

  @Override
  public byte[] modelDigest(boolean quick) {
    return model;
  }

  @Override
  public TensorUpdate tensor(UpdateSchema.Name name) {
    return new KnownTensor(
        IntStream.range(0, ScriptedServer.LENGTH)
            .mapToDouble(i -> ScriptedServer.update(client, i))
            .toArray());
  }

  @Override
  public double[] metric(UpdateSchema.Name metric) {
    return new double[] {client};
  }

  @Override
  public void checkUnchanged() {}
}
