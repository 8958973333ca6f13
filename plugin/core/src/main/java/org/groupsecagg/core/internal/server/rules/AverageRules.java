package org.groupsecagg.core.internal.server.rules;

import static org.groupsecagg.core.ErrorCode.BAD_REPLY;
import static org.groupsecagg.core.ErrorCode.TOO_LARGE;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.queries.QuerySchemas;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.WireVersion;

/** The rules of training and evaluation. */
record AverageRules(Model model) implements SchemaRules {
  @Override
  public void check(KeyAnnouncement.Offer offer) {
    Checks.require(
        !QuerySchemas.hasMetricTerms(offer.schema()),
        BAD_REPLY,
        "it announces a reply to a query; check its version");
    // The sum takes the widest of the clients' types, so one client could make it too large.
    for (UpdateSchema.Tensor tensor : offer.schema().tensors()) {
      Checks.require(
          model.canHold(tensor),
          TOO_LARGE,
          "its tensor '%s' takes 2 GiB or more as %s, which a Java server cannot hold; reply in a"
              + " narrower type, or split the tensor",
          tensor.name(),
          tensor.dtype());
    }
  }

  @Override
  public Map<UpdateSchema.Name, String> kinds(UpdateSchema schema) {
    return schema.kinds();
  }

  @Override
  public UpdateSchema ofSum(List<UpdateSchema> schemas) {
    return UpdateSchema.ofSum(schemas, model.schema());
  }

  @Override
  public String misfit(UpdateSchema its, UpdateSchema usual) {
    return its.difference(usual) + "; use the same architecture everywhere";
  }

  @Override
  public long mostSymbols(UpdateSchema schema, WireVersion version) {
    return version.mostSymbols(schema);
  }

  @Override
  public Optional<VectorLayout> fixedLayout(UpdateSchema schema) {
    return Optional.empty();
  }
}
