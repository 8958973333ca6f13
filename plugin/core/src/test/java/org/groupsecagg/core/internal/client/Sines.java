package org.groupsecagg.core.internal.client;

import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.Update;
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
  public Update update(List<UpdateSchema.Tensor> tensors) {
    return (tensor, from) ->
        (block, count) -> Arrays.setAll(block, i -> ScriptedServer.update(client, from + i));
  }

  @Override
  public double largest(UpdateSchema.Name tensor) {
    return 1;
  }

  @Override
  public double[] metric(UpdateSchema.Name metric) {
    return new double[] {client};
  }

  @Override
  public void checkUnchanged() {}
}
