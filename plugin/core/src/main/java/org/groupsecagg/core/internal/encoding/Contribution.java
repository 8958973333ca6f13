package org.groupsecagg.core.internal.encoding;

import java.io.Reader;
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

  TensorUpdate tensor(UpdateSchema.Name name);

  /** Returns the changes to these tensors. */
  default Update changes(List<UpdateSchema.Tensor> tensors) {
    return new Update() {
      @Override
      public Reader open(int index, long from) {
        return tensor(tensors.get(index).name()).changes(from);
      }

      @Override
      public double bound(int index) {
        return tensor(tensors.get(index).name()).largestChange();
      }

      @Override
      public Optional<Spread> spread(int index) {
        return tensor(tensors.get(index).name()).spread();
      }
    };
  }

  double[] metric(UpdateSchema.Name metric);

  /** Refuses if the app has written to its arrays since it returned them. */
  void checkUnchanged();
}
