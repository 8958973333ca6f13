package org.groupsecagg.core.internal.server.rules;

import static org.groupsecagg.core.ErrorCode.BAD_REPLY;
import static org.groupsecagg.core.ErrorCode.VERSION_TOO_OLD;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.queries.QuerySchemas;
import org.groupsecagg.core.internal.queries.TermEncoder;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.WireVersion;

/** The rules of a sum of queries. */
record QueryRules() implements SchemaRules {
  @Override
  public void check(KeyAnnouncement.Offer offer) {
    Checks.require(
        offer.knowsQueries(),
        VERSION_TOO_OLD,
        "it cannot sum queries; upgrade it to GroupSecAgg 0.3.0 or later");
    Checks.require(
        QuerySchemas.isValid(offer.schema()),
        BAD_REPLY,
        "what it announces is no reply to a query; check its version");
  }

  @Override
  public Map<UpdateSchema.Name, String> kinds(UpdateSchema schema) {
    return QuerySchemas.kinds(schema);
  }

  @Override
  public UpdateSchema ofSum(List<UpdateSchema> schemas) {
    return UpdateSchema.inCommonestOrder(schemas);
  }

  @Override
  public String misfit(UpdateSchema its, UpdateSchema usual) {
    return QuerySchemas.difference(its, usual)
        + "; reply with the same names and shapes everywhere, and with zeros where a site has no"
        + " data";
  }

  @Override
  public long mostSymbols(UpdateSchema schema, WireVersion version) {
    return TermEncoder.symbols(schema);
  }

  @Override
  public Optional<VectorLayout> fixedLayout(UpdateSchema schema) {
    return Optional.of(VectorLayout.ofQuery(schema));
  }
}
