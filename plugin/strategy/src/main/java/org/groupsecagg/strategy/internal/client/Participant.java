package org.groupsecagg.strategy.internal.client;

import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.WeakHashMap;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.client.Client;
import org.groupsecagg.core.internal.client.ClientSettings;
import org.groupsecagg.core.internal.wire.Greeting;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.Packet;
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

/** A client's half of every exchange, in Flower's messages. */
public final class Participant {
  private static final Logger LOG =
      LoggerFactory.getLogger("org.groupsecagg.strategy.SecureAggregationMod");

  private final ClientSettings settings;
  private final DisclosureBudget budget;
  private final @Nullable WeightKey agreedWeight;
  private final AppRunner runner;
  private final Map<Context, Client> parties = Collections.synchronizedMap(new WeakHashMap<>());

  public Participant(
      ClientSettings settings, DisclosureBudget budget, @Nullable WeightKey agreedWeight) {
    this.agreedWeight = agreedWeight;
    this.settings = settings;
    this.budget = budget;
    this.runner = new AppRunner(settings, budget);
  }

  public Message handle(Message message, Context context, Handler app) throws Exception {
    boolean evaluation = message.metadata().messageType().equals(MessageCodec.EVALUATION);
    Optional<Exchange> exchange = evaluation ? Optional.of(Exchange.TRAIN) : Exchange.of(message);
    if (exchange.isEmpty()) {
      return passOn(message, context, app);
    }
    Client server = parties.computeIfAbsent(context, key -> new Client(settings));
    try {
      RecordDict content = message.content();
      return message.reply(
          switch (exchange.get()) {
            case TRAIN -> join(server, !evaluation, message, context, app);
            case MASK -> mask(server, MessageCodec.unpack(content));
            case CONFIRM ->
                MessageCodec.pack(
                    server.respond(Kind.CONFIRM_REQUEST, MessageCodec.unpack(content)));
            case UNMASK -> answer(server, message);
          });
    } catch (SecureAggregationException | IllegalArgumentException e) {
      return refuse(message, String.valueOf(e.getMessage()));
    }
  }

  /** Runs the app, keeps its update, and replies with a hello or at once with the masked update. */
  private RecordDict join(
      Client server, boolean training, Message message, Context context, Handler app) {
    ConfigRecord header = MessageCodec.header(message.content());
    Packet maskRequest = MessageCodec.packet(header, MessageCodec.MASK);
    Invitation invitation =
        server.accept(MessageCodec.greeting(header), training, maskRequest != null);
    String type = header.getString(MessageCodec.INNER_TYPE);
    Checks.require(
        MessageCodec.isOf(training ? MessageType.TRAIN : MessageType.EVALUATE, type),
        "the request is not for %s; check the server",
        training ? "training" : "evaluation");
    WeightKey weight = checked(WeightKey.read(header), invitation);
    Message request = message.with(type, message.content().without(MessageCodec.HEADER));
    AppReply reply =
        runner.run(
            invitation,
            settings.policy().isFederation() ? BoundRequest.of(request) : request,
            weight,
            context,
            app);
    Greeting announcement = server.hold(invitation, reply);
    RecordDict packed =
        maskRequest == null
            ? RecordDict.of(MessageCodec.HEADER, MessageCodec.header(announcement))
            : mask(server, maskRequest);
    Map<String, TypedRecord<?>> records = new LinkedHashMap<>(reply.clear().asMap());
    records.putAll(packed.asMap());
    records.put(
        MessageCodec.HEADER,
        weight.addTo(
            MessageCodec.header(packed).with(MessageCodec.ARRAYS_NAME, reply.arraysName())));
    return RecordDict.of(records);
  }

  /** The weight leaves in the clear, so a server must not be free to name a hidden metric. */
  private WeightKey checked(WeightKey asked, Invitation invitation) {
    boolean harmless = !settings.hideMetrics() || asked.isDataSize() || invitation.noise() != null;
    Checks.require(
        agreedWeight == null ? harmless : agreedWeight.equals(asked),
        "the server weighs by '%s', which this client has not agreed to show; set weightedByKey to"
            + " that on each client",
        asked.name());
    return asked;
  }

  private static RecordDict mask(Client server, Packet request) {
    RecordDict masked = MessageCodec.pack(server.respond(Kind.MASK_REQUEST, request));
    Packet next = server.announceAhead();
    return next == null
        ? masked
        : masked.with(
            MessageCodec.HEADER,
            MessageCodec.header(masked).with(MessageCodec.NEXT, next.header()));
  }

  private static RecordDict answer(Client server, Message message) {
    Packet answer = server.respond(Kind.UNMASK_REQUEST, MessageCodec.unpack(message.content()));
    LOG.info(
        "Round {}: this client's reply is in the sum; it was sent only under a mask",
        Text.printable(message.metadata().groupId()));
    return MessageCodec.pack(answer);
  }

  private Message passOn(Message message, Context context, Handler app) throws Exception {
    String type = message.metadata().messageType();
    if (!MessageCodec.isOf(MessageType.EVALUATE, type)
        && !MessageCodec.isOf(MessageType.QUERY, type)) {
      return refuse(
          message,
          "this client never sends its update in the clear; wrap the server's strategy with"
              + " SecureAggregation");
    }
    if (settings.privacy() != null) {
      return refuse(
          message,
          "this client evaluates nothing under differential privacy; evaluate on the server's"
              + " data");
    }
    if (settings.hideMetrics()) {
      return refuse(
          message,
          "this client hides its metrics, so it answers no query and evaluates only under the mask;"
              + " use SecureAggregation of GroupSecAgg 0.2.0 or later on the server");
    }
    try {
      budget.begin();
    } catch (SecureAggregationException e) {
      return refuse(message, String.valueOf(e.getMessage()));
    }
    Message reply = app.handle(message, context);
    if (reply.hasError()) {
      return reply;
    }
    budget.succeed();
    if (reply.content().arrayRecords().isEmpty()) {
      return reply;
    }
    return MessageCodec.isOf(MessageType.EVALUATE, type)
        ? Message.of(reply.metadata(), runner.stripped(reply.content()))
        : refuse(
            message,
            "the reply holds arrays, which would travel in the clear; return only metrics outside"
                + " training");
  }

  private static Message refuse(Message message, String reason) {
    LOG.warn(
        "Refused '{}': {}",
        Text.printable(message.metadata().messageType()),
        Text.printable(reason));
    return message.replyError(MessageError.MOD_FAILED_PRECONDITION, reason);
  }
}
