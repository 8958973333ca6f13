package org.groupsecagg.core.internal.server;

import org.groupsecagg.core.internal.protocol.Form;

/** What the server knows of the model that a round starts from. */
public interface Model {
  Form form();

  byte[] digest(int version);

  /** Returns the largest finite magnitude in a tensor, or 0 for one that the model lacks. */
  double largest(Form.Name tensor);
}
