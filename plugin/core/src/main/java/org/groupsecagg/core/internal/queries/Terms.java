package org.groupsecagg.core.internal.queries;

import java.util.Optional;
import java.util.function.IntToLongFunction;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.UpdateSchema;

/** An app's reply to a query. Its schema lists arrays and metrics alike as tensors. */
public interface Terms extends Contribution {
  TermType type(UpdateSchema.Name entry);

  /**
   * Returns the values of an entry that is not of floats, by their index. For uint64 these are
   * their bits.
   */
  IntToLongFunction integers(UpdateSchema.Name entry);

  /** Every reply counts once, so the count that a client announces says nothing of its data. */
  @Override
  default double examples() {
    return 1;
  }

  @Override
  default Optional<UpdateSchema> wholeModel() {
    return Optional.empty();
  }
}
