package org.groupsecagg.strategy;

import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.Executor;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.client.ClientSettings;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.strategy.internal.audit.AuditTrail;
import org.groupsecagg.strategy.internal.client.DisclosureBudget;
import org.groupsecagg.strategy.internal.client.Participant;
import org.groupsecagg.strategy.internal.model.WeightKey;
import org.jspecify.annotations.Nullable;

/**
 * The client's half of {@link SecureAggregation}. It keeps the trained model on the client, and
 * sends it only masked.
 *
 * <pre>{@code
 * ClientApp app = plainApp.with(SecureAggregationMod.create());
 * }</pre>
 *
 * <p>It fails closed. It refuses a plain train message, and sends no arrays in any other reply. If
 * training throws, the server is told only the exception's class. <b>Metrics and config records in
 * a reply travel in the clear</b>, unless {@link Builder#hideMetrics} is set.
 *
 * <p>Mods added after this one see the plain update, which is the place for clipping or noise. One
 * instance may serve many clients, unless it has an identity, a ledger or pads.
 */
public final class SecureAggregationMod implements Mod {

  private final Mod client;

  private SecureAggregationMod(Mod client) {
    this.client = client;
  }

  /** Returns a mod that uses seeds, and trusts the server to follow the protocol. */
  public static SecureAggregationMod create() {
    return builder().build();
  }

  /** Starts a mod with other settings. */
  public static Builder builder() {
    return new Builder();
  }

  @Override
  public Message apply(Message message, Context context, Handler next) throws Exception {
    return client.apply(message, context, next);
  }

  /** Settings of {@link SecureAggregationMod}. */
  public static final class Builder {
    private @Nullable Federation federation;
    private @Nullable Identity identity;
    private @Nullable Pads pads;
    private @Nullable Privacy privacy;
    private @Nullable Path ledger;
    private @Nullable Path auditLog;
    private @Nullable WeightKey weight;
    private boolean hideMetrics;
    private boolean maskQueries;
    private boolean allowTwoClients;
    private Workers workers = Workers.CALLER;

    private Builder() {}

    /** Takes part as this member, and refuses strangers, swapped keys and weaker settings. */
    public Builder federation(Federation federation, Identity identity) {
      Checks.argument(
          federation.members().containsValue(identity.publicKey()),
          "this identity is not a member of the federation; add its public key %s to the file",
          identity.publicKey());
      this.federation = federation;
      this.identity = identity;
      return this;
    }

    /**
     * Masks with one-time pads, and refuses rounds on seeds. The server follows the pads' settings.
     */
    public Builder pads(Pads pads) {
      this.pads = pads;
      return this;
    }

    /**
     * Sends the metrics of training and evaluation only inside a masked, weighted sum, and nothing
     * else of the app's. The example count, and the names and sizes of metrics, stay visible.
     */
    public Builder hideMetrics() {
      hideMetrics = true;
      return this;
    }

    /**
     * Answers queries only inside a {@link SecureSum}, and refuses plain ones. A client that hides
     * its metrics or has a federation takes part in such a sum only with this setting. One with
     * noise or pads never does.
     */
    public Builder maskQueries() {
      maskQueries = true;
      return this;
    }

    /**
     * Refuses a round with less noise than this, sends no metric, and stops at the budget. Against
     * a lying server this holds only with a federation.
     */
    public Builder privacy(Privacy privacy) {
      this.privacy = privacy;
      return this;
    }

    /**
     * Sets the file that counts this client's failures and spent privacy. The default is the
     * identity's file with {@code .ledger} added.
     */
    public Builder ledger(Path file) {
      ledger = file;
      return this;
    }

    /**
     * Appends a line to this file for each message, before its reply leaves, and refuses if it
     * cannot. A line says what the server asked and what left, and holds no value. Add this mod
     * first, since the log cannot see what an earlier mod does to a reply.
     */
    public Builder auditLog(Path file) {
      auditLog = file;
      return this;
    }

    /**
     * Names the only metric by which the server may weigh this client's replies. Its value leaves
     * in the clear. By default the server may name any, but a client that hides its metrics shows
     * only a count of examples, samples or tokens, and a member of a version 3 federation only
     * {@code num-examples}.
     */
    public Builder weightedByKey(String key) {
      weight = new WeightKey(key);
      return this;
    }

    /** Allows a sum of two, in which the other client can compute this one's update. */
    public Builder allowTwoClients() {
      allowTwoClients = true;
      return this;
    }

    /**
     * Shares the arithmetic among {@code threads} threads: the caller's, and the rest the
     * executor's.
     */
    public Builder executor(Executor executor, int threads) {
      workers = new Workers(executor, threads);
      return this;
    }

    /**
     * Returns the mod.
     *
     * @throws IllegalArgumentException if the settings contradict each other or the federation, or
     *     the ledger or audit log cannot be used
     */
    public SecureAggregationMod build() {
      Policy policy = federation == null ? Policy.open(allowTwoClients) : federation.policy();
      if (pads != null) {
        pads.check(policy);
      }
      if (federation != null) {
        federation.warnOnceIfOpen();
      }
      policy = (maskQueries ? policy.maskingQueries() : policy).tightened(hideMetrics, privacy);
      boolean keepsCount = policy.isStrictFederation() || policy.privacy() != null;
      DisclosureBudget budget =
          new DisclosureBudget(
              ledger == null && identity != null && keepsCount ? identity.ledger() : ledger,
              policy);
      ClientSettings settings =
          new ClientSettings(
              policy,
              identity == null ? null : identity.key(),
              pads == null ? null : pads.store(),
              budget::charge,
              budget::begin,
              workers);
      if (auditLog == null) {
        return new SecureAggregationMod(
            new Participant(settings, budget, weight, (request, code) -> {})::handle);
      }
      AuditTrail trail =
          new AuditTrail(
              auditLog,
              federation == null ? Map.of() : federation.members(),
              Optional.ofNullable(identity).map(Identity::publicKey));
      Participant participant = new Participant(settings, budget, weight, trail::noteRefusal);
      return new SecureAggregationMod(
          (message, context, app) ->
              trail.handle(
                  message, context, (request, its) -> participant.handle(request, its, app)));
    }
  }
}
