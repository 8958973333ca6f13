package org.groupsecagg.cli.internal.simulation;

import java.util.List;
import java.util.Map;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.internal.TensorType;

/**
 * What a single round decides from a client's whole model. Groups would each decide it for
 * themselves, so it is decided for all of them in a first pass over the files.
 */
interface Participation {
  /** Returns the tensors that are averaged. Their types and order are not yet final. */
  Map<String, TensorType> tensors();

  /** Looks at one group in the first pass. */
  void inspect(SavedModels.Tensors group);

  /**
   * Ends the first pass: reports the clients whose updates are unusable, and returns the settings
   * of the rounds.
   */
  Settings decide(Summary summary);

  /** Returns the layout of the average, once the first pass has ended. */
  Map<String, TensorType> layout();

  /** Returns each client's reply for a group. */
  List<ArrayRecord> replies(SavedModels.Tensors group);
}
