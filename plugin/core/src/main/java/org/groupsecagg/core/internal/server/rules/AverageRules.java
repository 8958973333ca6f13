package org.groupsecagg.core.internal.server.rules;

import static org.groupsecagg.core.ErrorCode.BAD_REPLY;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.queries.QuerySchemas;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.WireVersion;

/** The rules of training and evaluation. */
record AverageRules(UpdateSchema model) implements SchemaRules {
  @Override
  public void check(KeyAnnouncement.Offer offer) {
    Checks.require(
        !QuerySchemas.hasMetricTerms(offer.schema()),
        BAD_REPLY,
        "it announces a reply to a query; check its version");
  }

  @Override
  public Map<UpdateSchema.Name, String> kinds(UpdateSchema schema) {
    return schema.kinds();
  }

  @Override
  public UpdateSchema ofSum(List<UpdateSchema> schemas) {
    return UpdateSchema.ofSum(schemas, model);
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
