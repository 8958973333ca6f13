package org.groupsecagg.core.internal.protocol;

import java.util.Arrays;
import java.util.List;
import org.groupsecagg.core.internal.quantise.Update;

/** A client's update that a test can compute again, with one metric. */
@SuppressWarnings("ArrayRecordComponent")
record Sines(int client, double examples, byte[] model, boolean hides) implements Contribution {
  static final Form.Tensor TENSOR =
      new Form.Tensor(new Form.Name("", "w"), "float32", List.of(ScriptedServer.LENGTH));
  static final Form.Metric LOSS = new Form.Metric(new Form.Name("", "loss"), false, 1);

  @Override
  public Form form() {
    return new Form(List.of(TENSOR), hides ? List.of(LOSS) : List.of());
  }

  @Override
  public Form wholeModel() {
    return form();
  }

  @Override
  public byte[] modelDigest(int version) {
    return model;
  }

  @Override
  public Update update(List<Form.Tensor> tensors) {
    return (tensor, from) ->
        (block, count) -> Arrays.setAll(block, i -> ScriptedServer.update(client, from + i));
  }

  @Override
  public double largest(Form.Name tensor) {
    return 1;
  }

  @Override
  public double[] metric(Form.Name metric) {
    return new double[] {client};
  }

  @Override
  public void checkUnchanged() {}
}
