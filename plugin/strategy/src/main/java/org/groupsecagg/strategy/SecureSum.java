package org.groupsecagg.strategy;

import static org.groupsecagg.core.ErrorCode.TOO_FEW_CLIENTS;

import java.time.Duration;
import java.util.Collection;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.core.internal.server.Server;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageType;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.internal.Durations;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.groupsecagg.strategy.internal.model.WeightKey;
import org.groupsecagg.strategy.internal.server.QueryRound;
import org.groupsecagg.strategy.internal.server.RoundSettings;
import org.jspecify.annotations.Nullable;

/**
 * Sends a query to the nodes, and learns the totals of their replies and no single reply. Every
 * client needs {@link SecureAggregationMod}, and answers with its ordinary handler for queries.
 *
 * <pre>{@code
 * RecordDict totals = SecureSum.create().run(grid, RecordDict.empty()).totals();
 * }</pre>
 *
 * <p>Each array and each metric is summed with no weight. Integers are exact, and their totals are
 * int64, or uint64 if all replies have that type. Where any reply has floats the total is float64:
 * each term may be up to 2^54 in size, and is within 1e-12 of its value, relative, or 1e-21
 * absolute. Config records in replies are not sent.
 *
 * <p><b>A total can identify people</b>, as a bin with one patient does, and two totals over
 * different nodes give away their difference. The names and shapes in each reply are not hidden.
 */
public final class SecureSum {
  private static final Pattern QUERY =
      Pattern.compile("query(\\.(?!groupsecagg$)[\\p{L}_][\\p{L}\\p{N}_]*)?");

  private final String messageType;
  private final @Nullable List<Long> nodeIds;
  private final @Nullable Integer survivors;
  private final @Nullable Integer colluders;
  private final @Nullable Duration timeout;
  private final Policy policy;

  /**
   * The outcome of a sum.
   *
   * @param totals the sum of each array and each metric, under the names that the replies gave them
   * @param report who is in the sum, and what it took. Its first exchange, {@link Exchange#TRAIN},
   *     is the query. Its error bound leaves out the 1e-12 of each float term
   */
  public record Result(RecordDict totals, RoundReport report) {}

  private SecureSum(Builder builder) {
    messageType = builder.messageType;
    nodeIds = builder.nodeIds;
    survivors = builder.survivors;
    colluders = builder.colluders;
    timeout = builder.timeout;
    policy =
        builder.federation == null
            ? Policy.open(builder.allowTwoClients)
            : builder.federation.policy();
  }

  /** Returns a sum over all nodes that are online when it runs. Each of them must take part. */
  public static SecureSum create() {
    return builder().build();
  }

  /** Starts a sum with other settings. */
  public static Builder builder() {
    return new Builder();
  }

  /**
   * Sends the content to the nodes, and returns the totals of their replies.
   *
   * @throws SecureAggregationException if nodes are missing, replies cannot be summed, or a total
   *     does not fit its type. Its message names the nodes and entries
   */
  public Result run(Grid grid, RecordDict content) {
    Checks.argument(
        !content.has(MessageCodec.HEADER),
        "the record name '%s' is the protocol's; rename that record",
        MessageCodec.HEADER);
    List<Long> nodes = nodeIds == null ? grid.getNodeIds() : nodeIds;
    Checks.require(
        !nodes.isEmpty(),
        TOO_FEW_CLIENTS,
        "no node is online; wait until the grid lists all that should be in the sum");
    int needed = survivors == null ? nodes.size() : survivors;
    RoundSettings settings =
        new RoundSettings(server(needed == nodes.size()), timeout, null, WeightKey.EXAMPLES);
    List<Message> messages =
        nodes.stream().map(node -> Message.to(node, messageType, 1, content)).toList();
    QueryRound.Outcome outcome = new QueryRound(settings, grid, messages, needed).run();
    return new Result(outcome.totals(), outcome.report());
  }

  /** Where every node must take part, pairwise masks are enough. */
  private Server server(boolean needsAll) {
    return new Server(
        Server.Options.ofQuery(
            needsAll ? Design.PAIRWISE : null, needsAll ? null : survivors, colluders),
        policy,
        Workers.CALLER);
  }

  /** Settings of {@link SecureSum}. */
  public static final class Builder {
    private String messageType = MessageType.QUERY;
    private @Nullable List<Long> nodeIds;
    private @Nullable Integer survivors;
    private @Nullable Integer colluders;
    private @Nullable Federation federation;
    private @Nullable Duration timeout;
    private boolean allowTwoClients;

    private Builder() {}

    /**
     * Chooses the app's handler: {@code query}, which is the default, or such as {@code
     * query.ages}.
     */
    public Builder messageType(String messageType) {
      Checks.argument(
          QUERY.matcher(messageType).matches(),
          "{messageType} must be query, perhaps with .action, got '%s'; only queries are summed"
              + " exactly",
          messageType);
      this.messageType = messageType;
      return this;
    }

    /** Names the nodes to ask. The default is all that are online. */
    public Builder nodeIds(Collection<Long> nodeIds) {
      Checks.argument(
          !nodeIds.isEmpty() && Set.copyOf(nodeIds).size() == nodeIds.size(),
          "{nodeIds} must name some nodes, each of them once");
      this.nodeIds = List.copyOf(nodeIds);
      return this;
    }

    /**
     * Allows dropouts, down to so many nodes. By default all must take part. <b>If the same query
     * is then summed twice and one node is in only one sum, the difference is exactly that node's
     * reply.</b>
     */
    public Builder survivors(int survivors) {
      Checks.argument(
          survivors >= 2 && survivors <= Limits.CLIENTS,
          "survivors must be 2 to %d, got %d",
          Limits.CLIENTS,
          survivors);
      this.survivors = survivors;
      return this;
    }

    /**
     * Sets how many clients may share all they know with the server. The default is 1, or 0 in a
     * sum of two.
     */
    public Builder colluders(int colluders) {
      Checks.argument(
          colluders >= 0 && colluders <= Limits.CLIENTS - 2,
          "colluders must be 0 to %d, got %d",
          Limits.CLIENTS - 2,
          colluders);
      this.colluders = colluders;
      return this;
    }

    /**
     * Admits only the federation's members, and follows its policy. Each needs {@link
     * SecureAggregationMod.Builder#maskQueries}.
     */
    public Builder federation(Federation federation) {
      this.federation = federation;
      return this;
    }

    /** Sets how long to wait in each exchange, the query included. The default is five minutes. */
    public Builder timeout(Duration timeout) {
      this.timeout = Durations.positive("timeout", timeout);
      return this;
    }

    /**
     * Allows a sum of two, in which each client can compute the other's reply. Clients must agree.
     */
    public Builder allowTwoClients() {
      allowTwoClients = true;
      return this;
    }

    /**
     * Returns the sum, which can be run many times.
     *
     * @throws IllegalArgumentException if the settings contradict each other or the federation
     */
    public SecureSum build() {
      SecureSum sum = new SecureSum(this);
      int fewest = sum.server(survivors == null).fewestClients();
      Checks.argument(
          nodeIds == null || nodeIds.size() >= fewest,
          TOO_FEW_CLIENTS,
          "these settings need %d nodes, and {nodeIds} has %d; add nodes, lower {survivors} or"
              + " {colluders}, or for a sum of two set {allowTwoClients}",
          fewest,
          nodeIds == null ? 0 : nodeIds.size());
      return sum;
    }
  }
}
