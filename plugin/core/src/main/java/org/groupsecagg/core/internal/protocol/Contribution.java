package org.groupsecagg.core.internal.protocol;

import java.util.List;
import org.groupsecagg.core.internal.quantise.Update;
import org.jspecify.annotations.Nullable;

/** What a client's app gave for a round, as the protocol reads it. */
public interface Contribution {
  /** Returns the form of the reply, with its metrics only if they are hidden. */
  Form form();

  /** Returns the global model's form, if version 1 can carry the reply in it. */
  @Nullable Form wholeModel();

  double examples();

  byte[] modelDigest(int version);

  /** Returns the changes to these tensors, which are finite. */
  Update update(List<Form.Tensor> tensors);

  /** Returns the size of the largest change to a tensor, never rounded down. */
  double largest(Form.Name tensor);

  double[] metric(Form.Name metric);

  /** Refuses if the app has written to its arrays since it returned them. */
  void checkUnchanged();
}
