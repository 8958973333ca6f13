package org.groupsecagg.strategy.internal.server;

import static org.groupsecagg.core.ErrorCode.IN_THE_CLEAR;
import static org.groupsecagg.core.ErrorCode.METRICS_HIDDEN;
import static org.groupsecagg.core.ErrorCode.NOT_WRAPPED;
import static org.groupsecagg.core.ErrorCode.SCHEMA_MISMATCH;
import static org.groupsecagg.core.ErrorCode.TOO_FEW_CLIENTS;
import static org.groupsecagg.core.ErrorCode.TOO_FEW_SURVIVORS;
import static org.groupsecagg.core.ErrorCode.UNUSABLE_UPDATE;
import static org.groupsecagg.core.ErrorCode.VERSION_TOO_OLD;

import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalDouble;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.queries.TermEncoder;
import org.groupsecagg.core.internal.server.Admitting;
import org.groupsecagg.core.internal.server.Server;
import org.groupsecagg.core.internal.server.Summing;
import org.groupsecagg.core.internal.server.Unmasking;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.RoundReport;
import org.groupsecagg.strategy.internal.model.GlobalModel;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.groupsecagg.strategy.internal.model.QueryHistory;
import org.groupsecagg.strategy.internal.model.TotalRecords;

/**
 * One sum of a query: invite, mask, and unmask if the design needs it. It is never held again with
 * other nodes, since two totals over different nodes give away their difference exactly.
 */
public final class QueryRound {
  /** These are mistakes in the app, which leaving the node out would hide. */
  private static final Set<ErrorCode> UNSUMMABLE = Set.of(SCHEMA_MISMATCH, UNUSABLE_UPDATE);

  /** What a node answers to an invitation that it takes for a plain query. */
  private static final Set<ErrorCode> OF_OLDER_NODES =
      Set.of(NOT_WRAPPED, METRICS_HIDDEN, IN_THE_CLEAR);

  private static final int REASONS_QUOTED = 10;

  private final RoundSettings settings;
  private final Server server;
  private final Grid grid;
  private final Requests requests;
  private final ExchangeRunner exchanges;

  /** How many nodes must be in the sum. */
  private final int needed;

  private final QueryHistory history;

  /** The totals, and what happened. */
  public record Outcome(RecordDict totals, RoundReport report) {}

  /** Prepares the sum of the replies to these messages, of which {@code needed} must be in it. */
  public QueryRound(RoundSettings settings, Grid grid, List<Message> messages, int needed) {
    this.settings = settings;
    this.server = settings.server;
    this.grid = grid instanceof SecureGrid secure ? secure.unwrapped() : grid;
    this.requests = new Requests(messages, settings);
    this.exchanges = new ExchangeRunner(this.grid, settings, 1);
    this.needed = needed;
    this.history = QueryHistory.of(this.grid);
  }

  /**
   * Runs the round.
   *
   * @throws SecureAggregationException if it gives no totals
   */
  public Outcome run() {
    try {
      Summing summing = formCohort();
      ByteBuffer query = query();
      if (summing.cohort().request().isPairwise()) {
        // Such a sum could be completed by a late reply, even if it fails now.
        history.note(query, summing.cohort().nodes());
      }
      mask(summing);
      Unmasking unmasking = explained(summing::close);
      boolean hadOthers = history.note(query, unmasking.survivors());
      RecordDict totals =
          TotalRecords.of(
              explained(
                  () -> {
                    SumRecovery.collectAnswers(
                        summing,
                        unmasking,
                        exchanges,
                        requests.first(),
                        new Quorum(() -> false, unmasking::needsAnswers));
                    return unmasking.totals();
                  }));
      return new Outcome(totals, report(summing, unmasking, hadOthers));
    } finally {
      exchanges.discardLateReplies();
    }
  }

  /** Nothing has been masked when this fails, so the caller may safely ask other nodes. */
  private Summing formCohort() {
    Admitting admitting = server.query(requests.nodes().size(), model());
    List<Message> invitations =
        requests.invite(MessageCodec.QUERY, MessageCodec.header(admitting.invitation()));
    exchanges
        .invite(invitations, 0)
        .collect(
            grid.sendAndReceive(invitations, settings.timeout()),
            (node, content) ->
                admitting.admit(node, MessageCodec.packets(MessageCodec.header(content)), 1));
    requireEnough();
    Summing summing;
    try {
      summing =
          admitting.close(
              Instant.now().plus(settings.timeout()).toEpochMilli(),
              (node, reason) -> exchanges.reject(node, Exchange.TRAIN, reason));
    } catch (SecureAggregationException e) {
      // The nodes that were left out say more than the size of the rest does.
      requireEnough();
      throw e;
    }
    requireEnough();
    return summing;
  }

  private void requireEnough() {
    for (RoundReport.Dropout lost : exchanges.dropouts().values()) {
      if (UNSUMMABLE.contains(lost.code())) {
        throw Checks.refusal(
            lost.code(), "the replies cannot be summed, and nothing was masked. %s", reasons());
      }
    }
    int left = requests.nodes().size() - exchanges.dropouts().size();
    if (left < needed) {
      throw Checks.refusal(
          TOO_FEW_CLIENTS,
          "%d of %d nodes answered the query, and the sum needs %d; nothing was masked, so ask"
              + " again. Unless an earlier sum of this query got further, you may also leave nodes"
              + " out with {nodeIds}, or allow dropouts with {survivors}. %s",
          left,
          requests.nodes().size(),
          needed,
          reasons());
    }
  }

  private void mask(Summing summing) {
    RecordDict content = MessageCodec.pack(summing.maskRequest());
    ExchangeRunner.Taker taker = (node, reply) -> summing.add(node, MessageCodec.unpack(reply), 1);
    ExchangeRunner.Pending masking =
        exchanges.exchange(
            Exchange.MASK,
            summing.cohort().nodes(),
            requests.first(),
            node -> content,
            summing.maskedBytes(),
            taker,
            Quorum.of(summing::canClose));
    MaskRequest request = summing.cohort().request();
    if (request.isPairwise() && !summing.isComplete()) {
      // The caller may ask fewer nodes next, so this sum must be past completing when it fails.
      masking.awaitLateReplies(Instant.ofEpochMilli(request.deadline()), taker);
      if (!summing.isComplete()) {
        throw Checks.refusal(
            TOO_FEW_SURVIVORS,
            "the sum needs a masked reply from all %d nodes. Ask the same nodes again: should a"
                + " missing reply still arrive, a sum without its node would expose it. %s",
            needed,
            reasons());
      }
    }
  }

  /** Adds the reasons of the lost nodes to a step's failure. */
  private <T> T explained(Supplier<T> step) {
    try {
      return step.get();
    } catch (SecureAggregationException e) {
      throw exchanges.dropouts().isEmpty()
          ? e
          : Checks.refusal(e.code(), "%s. %s", e.getMessage(), reasons());
    }
  }

  private Map<Long, RoundReport.Dropout> dropouts() {
    Map<Long, RoundReport.Dropout> dropouts = new TreeMap<>(exchanges.dropouts());
    dropouts.replaceAll(
        (node, lost) ->
            OF_OLDER_NODES.contains(lost.code())
                ? new RoundReport.Dropout(
                    lost.exchange(),
                    "its app is not wrapped, or its release knows no sums of queries; give it"
                        + " SecureClientApp or SecureAggregationMod of GroupSecAgg 0.3.0 or later",
                    lost.code() == NOT_WRAPPED ? NOT_WRAPPED : VERSION_TOO_OLD)
                : lost);
    return Collections.unmodifiableMap(dropouts);
  }

  /** Names the lost nodes, together where they have one reason. */
  private String reasons() {
    Map<String, List<String>> nodes = new LinkedHashMap<>();
    dropouts()
        .forEach(
            (node, lost) ->
                nodes
                    .computeIfAbsent(lost.reason(), reason -> new ArrayList<>())
                    .add(Long.toUnsignedString(node)));
    return nodes.entrySet().stream()
            .limit(REASONS_QUOTED)
            .map(
                e ->
                    (e.getValue().size() == 1 ? "Node " : "Nodes ")
                        + String.join(", ", e.getValue())
                        + ": "
                        + e.getKey())
            .collect(Collectors.joining(" | "))
        + (nodes.size() > REASONS_QUOTED
            ? " | and " + (nodes.size() - REASONS_QUOTED) + " more reasons"
            : "");
  }

  private ByteBuffer query() {
    return QueryHistory.digest(requests.first(), model());
  }

  private GlobalModel model() {
    return new GlobalModel(requests.first(), settings.weight, server.policy(), server.workers());
  }

  private RoundReport report(Summing summing, Unmasking unmasking, boolean hadOthers) {
    List<Long> survivors = unmasking.survivors();
    List<String> warnings = new ArrayList<>();
    if (hadOthers) {
      warnings.add(
          "an earlier sum of this query had other nodes, so the difference of the two exposes those"
              + " in only one; keep only one of the two");
    }
    int expected = Math.max(requests.nodes().size(), server.policy().members().size());
    if (survivors.size() < expected) {
      warnings.add(
          Checks.text(
              "the totals are those of %d of the %d sites, and the same query over other sites"
                  + " would expose those in only one sum; keep these totals, and do not ask again",
              survivors.size(), expected));
    }
    unmasking
        .wrongAnswerers()
        .forEach(
            node ->
                warnings.add(
                    Checks.text(
                        "the answer of node %s contradicts the others', and was not used; check its"
                            + " version and memory",
                        Long.toUnsignedString(node))));
    RoundReport report =
        new RoundReport(
            1,
            summing.cohort().nodes(),
            survivors,
            dropouts(),
            Map.of(),
            TermEncoder.errorBound(survivors.size()),
            List.copyOf(warnings),
            Optional.empty(),
            true,
            true,
            OptionalDouble.empty(),
            Map.of(),
            exchanges.costs(),
            Optional.empty());
    Reports.log(report, List.of(), "Sum");
    return report;
  }
}
