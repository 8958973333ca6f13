package org.groupsecagg.core.internal.encoding;

import java.util.List;
import java.util.Optional;

/** What a client's app gave for a round, as the protocol reads it. */
public interface Contribution {
  /** Returns the schema of the reply, with its metrics only if they are hidden. */
  UpdateSchema schema();

  /** Returns the global model's schema, if the reply has just its tensors in one record. */
  Optional<UpdateSchema> wholeModel();

  double examples();

  /**
   * Returns the digest of the request that the app saw, which may use checksums if {@code quick}.
   */
  byte[] modelDigest(boolean quick);

  /** Returns the changes to these tensors, which are finite. */
  Update update(List<UpdateSchema.Tensor> tensors);

  /** Returns the size of the largest change to a tensor, never rounded down. */
  double largest(UpdateSchema.Name tensor);

  double[] metric(UpdateSchema.Name metric);

  /** Refuses if the app has written to its arrays since it returned them. */
  void checkUnchanged();
}
