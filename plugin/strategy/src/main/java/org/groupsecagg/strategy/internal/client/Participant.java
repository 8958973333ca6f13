package org.groupsecagg.strategy.internal.client;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.IN_THE_CLEAR;
import static org.groupsecagg.core.ErrorCode.METRICS_HIDDEN;
import static org.groupsecagg.core.ErrorCode.UNUSABLE_UPDATE;
import static org.groupsecagg.core.ErrorCode.WEIGHT_NOT_AGREED;
import static org.groupsecagg.core.ErrorCode.WRONG_TASK;

import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.WeakHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.BiConsumer;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.client.Client;
import org.groupsecagg.core.internal.client.ClientSettings;
import org.groupsecagg.core.internal.policy.InvitationChecks;
import org.groupsecagg.core.internal.policy.Task;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.MessageType;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.TypedRecord;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.internal.model.BoundRequest;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.groupsecagg.strategy.internal.model.WeightKey;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Routes each of Flower's messages to a step of the core's client, or past it to the app. */
public final class Participant {
  private static final Logger LOG =
      LoggerFactory.getLogger("org.groupsecagg.strategy.SecureAggregationMod");

  private static final Map<String, Task> INVITATIONS =
      Map.of(
          Exchange.TRAIN.messageType(),
          Task.TRAIN,
          MessageCodec.EVALUATION,
          Task.EVALUATE,
          MessageCodec.QUERY,
          Task.QUERY);

  private final ClientSettings settings;
  private final DisclosureBudget budget;
  private final @Nullable WeightKey agreedWeight;
  private final AppRunner runner;
  private final AtomicBoolean toldOfQueries = new AtomicBoolean();
  private final BiConsumer<Message, ErrorCode> onRefusal;

  /** One mod may serve many nodes and runs, each of which has a context. */
  private final Map<Context, Client> clients = Collections.synchronizedMap(new WeakHashMap<>());

  public Participant(
      ClientSettings settings,
      DisclosureBudget budget,
      @Nullable WeightKey agreedWeight,
      BiConsumer<Message, ErrorCode> onRefusal) {
    this.settings = settings;
    this.budget = budget;
    this.agreedWeight = agreedWeight;
    this.runner = new AppRunner(settings, budget);
    this.onRefusal = onRefusal;
  }

  public Message handle(Message message, Context context, Handler app) throws Exception {
    Task task = INVITATIONS.get(message.metadata().messageType());
    Optional<Exchange> exchange = task != null ? Optional.of(Exchange.TRAIN) : Exchange.of(message);
    if (exchange.isEmpty()) {
      Optional.ofNullable(clients.get(context)).ifPresent(Client::release);
      return passOn(message, context, app);
    }
    Client client = clients.computeIfAbsent(context, key -> new Client(settings));
    try {
      RecordDict content = message.content();
      return message.reply(
          switch (exchange.get()) {
            case TRAIN ->
                task == Task.QUERY
                    ? answerQuery(client, message, context, app)
                    : join(client, requireNonNull(task), message, context, app);
            case MASK -> mask(client, MessageCodec.unpack(content));
            case CONFIRM ->
                MessageCodec.pack(
                    client.respond(Kind.CONFIRM_REQUEST, MessageCodec.unpack(content)));
            case UNMASK -> answer(client, message);
            case REFINE ->
                MessageCodec.pack(
                    client.respond(Kind.REFINE_REQUEST, MessageCodec.unpack(content)));
          });
    } catch (SecureAggregationException | IllegalArgumentException e) {
      return refuse(message, Checks.asRefusal(e, UNUSABLE_UPDATE));
    }
  }

  /**
   * Runs the app and keeps its update. The reply announces a key, or is the masked update itself.
   */
  private RecordDict join(Client client, Task task, Message message, Context context, Handler app) {
    ConfigRecord header = MessageCodec.header(message.content());
    Optional<Packet> maskRequest = MessageCodec.packet(header, MessageCodec.MASK);
    Invitation invitation =
        client.accept(MessageCodec.packets(header), task, maskRequest.isPresent());
    Message request = requestForApp(message, task);
    WeightKey weight = checked(WeightKey.read(header), invitation);
    AppReply reply = runner.run(invitation, request, weight, context, app);
    Map<WireVersion, Packet> announcement = client.hold(invitation, reply);
    RecordDict packed =
        maskRequest.isEmpty()
            ? RecordDict.of(MessageCodec.HEADER, MessageCodec.header(announcement))
            : mask(client, maskRequest.get());
    Map<String, TypedRecord<?>> records = new LinkedHashMap<>(reply.clear().asMap());
    records.putAll(packed.asMap());
    records.put(
        MessageCodec.HEADER,
        weight.addTo(
            MessageCodec.header(packed).with(MessageCodec.ARRAYS_NAME, reply.arraysName())));
    return RecordDict.of(records);
  }

  /** Runs the app and keeps its reply to a query. Only a key and the schema leave now. */
  private RecordDict answerQuery(Client client, Message message, Context context, Handler app) {
    ConfigRecord header = MessageCodec.header(message.content());
    Invitation invitation =
        client.accept(MessageCodec.packets(header), Task.QUERY, header.has(MessageCodec.MASK));
    QueryReply reply = runner.query(requestForApp(message, Task.QUERY), context, app);
    return RecordDict.of(MessageCodec.HEADER, MessageCodec.header(client.hold(invitation, reply)));
  }

  /** Returns the message as the server's inner strategy made it. */
  private Message requestForApp(Message invitation, Task task) {
    String type = MessageCodec.header(invitation.content()).getString(MessageCodec.INNER_TYPE);
    // Check 14: an evaluation or a query has no noise and no ranges, so the app must not train in
    // one.
    Checks.require(
        MessageCodec.isOf(task.category(), type),
        WRONG_TASK,
        "the request is not for %s; check the server",
        task);
    Message request = invitation.with(type, invitation.content().without(MessageCodec.HEADER));
    return settings.policy().isFederation() ? BoundRequest.of(request) : request;
  }

  /**
   * Check 15: the weight leaves in the clear, so a server must not be free to name a hidden metric.
   * Each weight that it may pick also gives it one more equation in the same updates.
   */
  private WeightKey checked(WeightKey asked, Invitation invitation) {
    boolean harmless =
        invitation.noise() != null
            || (settings.policy().fixesAggregation()
                ? asked.equals(WeightKey.EXAMPLES)
                : !settings.policy().hideMetrics() || asked.isDataSize());
    Checks.require(
        agreedWeight == null ? harmless : agreedWeight.equals(asked),
        WEIGHT_NOT_AGREED,
        "the server weighs by '%s', which this client has not agreed to show; set {weightedByKey}"
            + " to that on each client",
        asked.name());
    return asked;
  }

  private static RecordDict mask(Client client, Packet request) {
    RecordDict masked = MessageCodec.pack(client.respond(Kind.MASK_REQUEST, request));
    return client
        .announceAhead()
        .map(
            next ->
                masked.with(
                    MessageCodec.HEADER,
                    MessageCodec.header(masked).with(MessageCodec.NEXT, next.header())))
        .orElse(masked);
  }

  private RecordDict answer(Client client, Message message) {
    Packet answer = client.respond(Kind.UNMASK_REQUEST, MessageCodec.unpack(message.content()));
    LOG.info(
        "Round {}: this client's reply is in the sum; it was sent only under a mask{}",
        Text.printable(message.metadata().groupId()),
        settings.policy().hideMetrics() ? "" : ", apart from any metrics of training");
    return MessageCodec.pack(answer);
  }

  /** Handles a message that is no part of a secure round, and whose reply leaves in the clear. */
  private Message passOn(Message message, Context context, Handler app) throws Exception {
    boolean evaluation = MessageCodec.isOf(MessageType.EVALUATE, message.metadata().messageType());
    try {
      // Check 7: a plain train message asks for the update itself.
      Checks.require(
          evaluation || MessageCodec.isOf(MessageType.QUERY, message.metadata().messageType()),
          IN_THE_CLEAR,
          "this client never sends its update in the clear; wrap the server's strategy with"
              + " SecureAggregation");
      InvitationChecks.checkNoNoise(settings.policy().privacy() != null);
      // Check 7: the server could ask for one site's term of a total.
      Checks.require(
          evaluation || !settings.policy().maskQueries(),
          IN_THE_CLEAR,
          "this client answers no query in the clear; use SecureSum on the server, or secure_sum in"
              + " Python");
      // Check 8: a server could send crafted models, and read this client's data from their losses.
      Checks.require(
          !settings.policy().hideMetrics(),
          METRICS_HIDDEN,
          "this client hides its metrics, so it answers no query and evaluates only under the mask;"
              + " use SecureAggregation of GroupSecAgg 0.2.0 or later on the server");
      budget.begin();
    } catch (SecureAggregationException e) {
      return refuse(message, e);
    }
    Message reply = app.handle(message, context);
    if (reply.hasError()) {
      return reply;
    }
    budget.succeed();
    if (reply.content().arrayRecords().isEmpty()) {
      if (!evaluation && !toldOfQueries.getAndSet(true)) {
        LOG.warn(
            "This client's replies to plain queries leave in the clear; use SecureSum on the"
                + " server, and set maskQueries here to refuse them");
      }
      return reply;
    }
    return evaluation
        ? Message.of(reply.metadata(), runner.stripped(reply.content()))
        : refuse(
            message,
            Checks.refusal(
                IN_THE_CLEAR,
                "the reply holds arrays, which would travel in the clear; return only metrics"
                    + " outside training, or sum queries with SecureSum"));
  }

  private Message refuse(Message message, SecureAggregationException refusal) {
    onRefusal.accept(message, refusal.code());
    LOG.warn(
        "Refused '{}' ({}): {}",
        Text.printable(message.metadata().messageType()),
        refusal.code(),
        Text.printable(refusal.getMessage()));
    return message.replyError(
        MessageError.MOD_FAILED_PRECONDITION,
        WireVersions.writeRefusal(refusal, MessageCodec.versionOf(message)));
  }
}
