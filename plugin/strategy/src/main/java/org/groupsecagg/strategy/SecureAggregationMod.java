package org.groupsecagg.strategy;

import java.util.Collections;
import java.util.Map;
import java.util.Optional;
import java.util.WeakHashMap;
import java.util.concurrent.Executor;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.protocol.ClientParty;
import org.groupsecagg.core.internal.protocol.ClientSettings;
import org.groupsecagg.core.internal.protocol.Kind;
import org.groupsecagg.core.internal.protocol.Packet;
import org.groupsecagg.core.internal.protocol.Policy;
import org.groupsecagg.core.internal.protocol.RoundId;
import org.groupsecagg.core.internal.quantise.Update;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.MessageType;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.internal.Text;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The client's half of {@link SecureAggregation}. It keeps the trained model on the client, and
 * sends it only masked.
 *
 * <pre>{@code
 * ClientApp app = plainApp.with(SecureAggregationMod.create());
 * }</pre>
 *
 * <p>It fails closed. It refuses a plain train message, and any other reply that holds arrays. If
 * training throws, the server is told only the exception's class. <b>Metrics and config records in
 * a reply travel in the clear</b>, so keep secrets out of them.
 *
 * <p>Mods added after this one see the plain update, which is the place for clipping or noise. One
 * instance may serve many clients, unless it has an identity or pads.
 */
public final class SecureAggregationMod implements Mod {
  private static final Logger LOG = LoggerFactory.getLogger(SecureAggregationMod.class);

  private final ClientSettings settings;
  private final Map<Context, ClientParty> parties =
      Collections.synchronizedMap(new WeakHashMap<>());

  private SecureAggregationMod(ClientSettings settings) {
    this.settings = settings;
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
    Optional<Exchange> exchange = Exchange.of(message);
    if (exchange.isEmpty()) {
      return passOn(message, context, next);
    }
    ClientParty party = parties.computeIfAbsent(context, key -> new ClientParty(settings));
    try {
      Packet packet = Carrier.unpack(message.content());
      return message.reply(
          switch (exchange.get()) {
            case TRAIN -> train(party, party.accept(packet), message, context, next);
            case MASK -> Carrier.pack(party.respond(Kind.MASK_REQUEST, packet));
            case CONFIRM -> Carrier.pack(party.respond(Kind.CONFIRM_REQUEST, packet));
            case UNMASK -> Carrier.pack(party.respond(Kind.UNMASK_REQUEST, packet));
          });
    } catch (SecureAggregationException | IllegalArgumentException e) {
      return refuse(message, String.valueOf(e.getMessage()));
    }
  }

  private static Message passOn(Message message, Context context, Handler next) throws Exception {
    String category = message.metadata().messageType().split("\\.", 2)[0];
    if (!category.equals(MessageType.EVALUATE) && !category.equals(MessageType.QUERY)) {
      return refuse(
          message,
          "this client never sends its update in the clear; wrap the server's strategy with"
              + " SecureAggregation");
    }
    Message reply = next.handle(message, context);
    return reply.hasError() || reply.content().arrayRecords().isEmpty()
        ? reply
        : refuse(
            message,
            "the reply holds arrays, which would travel in the clear; return only metrics outside"
                + " training");
  }

  private RecordDict train(
      ClientParty party, RoundId round, Message message, Context context, Handler next) {
    String type = Carrier.header(message.content()).getString(Carrier.INNER_TYPE);
    Checks.require(
        type.split("\\.", 2)[0].equals(MessageType.TRAIN),
        "the request is not for training; check the server");
    Message request = message.with(type, message.content().without(Carrier.HEADER));
    GlobalModel global = new GlobalModel(request.content().arrays(), settings.workers());
    byte[] digest = global.digest(GlobalModel.instructions(request, settings.policy()));

    RecordDict trained = runApp(next, request, context);
    long examples = Carrier.examples(trained);
    Checks.require(examples > 0, "it has no examples, so it sits this round out");
    Update update = global.updateTo(trained.arrays());
    String arraysName = trained.arrayRecords().keySet().iterator().next();
    Packet hello = party.hello(round, global.layout(), digest, update, examples);
    return trained
        .without(arraysName)
        .with(Carrier.HEADER, Carrier.header(hello).with(Carrier.ARRAYS_NAME, arraysName));
  }

  /** An exception's text may quote weights or data, so it stays in the client's log. */
  private static RecordDict runApp(Handler app, Message request, Context context) {
    Message reply;
    try {
      reply = app.handle(request, context);
    } catch (Exception | AssertionError | LinkageError | StackOverflowError | OutOfMemoryError e) {
      if (e instanceof InterruptedException) {
        Thread.currentThread().interrupt();
      }
      LOG.warn("Training failed", e);
      throw Checks.refusal("training threw %s; see the client's log", e.getClass().getName());
    }
    if (reply.hasError()) {
      throw new SecureAggregationException(reply.error().reason());
    }
    return reply.content();
  }

  private static Message refuse(Message message, String reason) {
    LOG.warn(
        "Refused '{}': {}",
        Text.printable(message.metadata().messageType()),
        Text.printable(reason));
    return message.replyError(MessageError.MOD_FAILED_PRECONDITION, reason);
  }

  /** Settings of {@link SecureAggregationMod}. */
  public static final class Builder {
    private @Nullable Federation federation;
    private @Nullable Identity identity;
    private @Nullable Pads pads;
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
     * @throws IllegalArgumentException if the pads were made for settings that the policy forbids
     */
    public SecureAggregationMod build() {
      Policy policy = federation == null ? Policy.open(allowTwoClients) : federation.policy();
      if (pads != null) {
        try {
          policy.check(pads.terms(), policy.confirmSurvivors());
        } catch (SecureAggregationException e) {
          throw new IllegalArgumentException("these pads cannot be used: " + e.getMessage(), e);
        }
      }
      return new SecureAggregationMod(
          new ClientSettings(
              policy,
              identity == null ? null : identity.key(),
              pads == null ? null : pads.store(),
              workers));
    }
  }
}
