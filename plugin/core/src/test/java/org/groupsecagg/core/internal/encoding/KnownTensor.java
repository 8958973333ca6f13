package org.groupsecagg.core.internal.encoding;

import java.nio.DoubleBuffer;
import java.util.Arrays;
import java.util.Optional;

/** A tensor with these changes from a global model of zeros, which is not spread. */
@SuppressWarnings("ArrayRecordComponent")
public record KnownTensor(double... all) implements TensorUpdate {
  @Override
  public Update.Reader changes(long from) {
    DoubleBuffer rest = DoubleBuffer.wrap(all).position((int) from);
    return (block, count) -> rest.get(block, 0, count);
  }

  @Override
  public Update.Reader values(long from) {
    return changes(from);
  }

  @Override
  public double largestChange() {
    return Arrays.stream(all).map(Math::abs).max().orElse(0);
  }

  @Override
  public double largestValue() {
    return largestChange();
  }

  @Override
  public boolean replacesInfinity() {
    return false;
  }

  @Override
  public Optional<Spread> spread() {
    return Optional.empty();
  }
}
