package org.groupsecagg.strategy;

import java.util.Collections;
import java.util.List;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.server.Admitting;

/** A model with the one range that a scripted server wants for all its tensors. */
record FixedRange(Model model, double range) implements Admitting.Basis {

  @Override
  public List<Scale> scales(UpdateSchema form, boolean narrow) {
    return Collections.nCopies(form.tensors().size(), new Scale(range, false));
  }
}
