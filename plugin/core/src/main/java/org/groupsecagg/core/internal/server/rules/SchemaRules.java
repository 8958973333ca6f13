package org.groupsecagg.core.internal.server.rules;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.WireVersion;

/** Which replies can be summed, and in what vector. */
public interface SchemaRules {
  /** Returns the rules of training and evaluation, given the global model. */
  static SchemaRules ofAverage(Model model) {
    return new AverageRules(model);
  }

  static SchemaRules ofQuery() {
    return new QueryRules();
  }

  /** Refuses an offer that no cohort could sum. */
  void check(KeyAnnouncement.Offer offer);

  /** Returns a value that is equal for schemas that can be summed. */
  Map<UpdateSchema.Name, String> kinds(UpdateSchema schema);

  /** Returns the schema of a sum of schemas that have the same kinds. */
  UpdateSchema ofSum(List<UpdateSchema> schemas);

  /** Says how a schema of other kinds differs from the usual one, and what to do about it. */
  String misfit(UpdateSchema its, UpdateSchema usual);

  /** Returns the length of the longest vector that a sum with this schema can have. */
  long mostSymbols(UpdateSchema schema, WireVersion version);

  /** Returns the vector's layout, unless it depends on the round's ranges or noise. */
  Optional<VectorLayout> fixedLayout(UpdateSchema schema);
}
