package org.groupsecagg.core.internal.precision;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.encoding.Update;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.policy.Policy;
import org.junit.jupiter.api.Test;

class ForecastTest {
  private static final Goals PACKED = new Goals(Policy.open(false), true, false);

  @Test
  void onlyALargeTensorGivesUpRoomInItsFirstPackedRound() {
    assertThat(rangesAfterChangesOfOne(64)).containsExactly(8.0, 8.0);
    assertThat(rangesAfterChangesOfOne(5000)).containsExactly(6.0, 8.0);
  }

  /** Returns the ranges that follow each of two rounds in which every value moves from 0 to 1. */
  private static double[] rangesAfterChangesOfOne(int size) {
    UpdateSchema.Name name = new UpdateSchema.Name(UpdateSchema.MAIN, "w");
    UpdateSchema schema =
        new UpdateSchema(
            List.of(new UpdateSchema.Tensor(name, "float32", List.of(size))), List.of());
    Model model = new Zeros(schema);
    Forecast forecast = new Forecast(PACKED);
    double[] ranges = new double[2];
    for (int round = 0; round < ranges.length; round++) {
      OptionalDouble one = OptionalDouble.of(1);
      Average average =
          new Average(
              new VectorLayout(schema, forecast.scales(schema, model), null, true),
              (tensor, from) -> constant(1),
              List.of(Average.Tensor.of(1e-6, 3).measured(0, one, one)),
              Map.of(),
              false);
      Verdict verdict = new Verdict(average, new Verdict.Sum(3, 3, 1), model, PACKED);
      forecast.learn(verdict, verdict);
      Scale next = forecast.scales(schema, model).get(0);
      assertThat(next.packed()).isTrue();
      ranges[round] = next.range();
    }
    return ranges;
  }

  private static Update.Reader constant(double value) {
    return (block, count) -> Arrays.fill(block, 0, count, value);
  }

  private record Zeros(UpdateSchema schema) implements Model {
    @Override
    public byte[] digest(boolean quick) {
      return new byte[0];
    }

    @Override
    public ByteBuffer fingerprint() {
      return ByteBuffer.allocate(0);
    }

    @Override
    public double largest(UpdateSchema.Name tensor) {
      return 0;
    }

    @Override
    public boolean holdsInfinity(UpdateSchema.Name tensor) {
      return false;
    }

    @Override
    public Update.Reader values(UpdateSchema.Tensor tensor, TensorSizes.Chunk chunk) {
      return constant(0);
    }
  }
}
