package org.groupsecagg.strategy.internal.client;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.APP_FAILED;
import static org.groupsecagg.core.ErrorCode.NO_EXAMPLES;
import static org.groupsecagg.core.ErrorCode.UNUSABLE_UPDATE;

import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Supplier;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.client.ClientSettings;
import org.groupsecagg.core.internal.policy.Task;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageType;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.internal.Heap;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.strategy.internal.model.GlobalModel;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.groupsecagg.strategy.internal.model.WeightKey;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Runs the app for an invitation, and decides how much a failure may tell the server. */
final class AppRunner {
  private static final Logger LOG =
      LoggerFactory.getLogger("org.groupsecagg.strategy.SecureAggregationMod");

  private final ClientSettings settings;
  private final DisclosureBudget budget;
  private final AtomicBoolean toldOfStripping = new AtomicBoolean();

  AppRunner(ClientSettings settings, DisclosureBudget budget) {
    this.settings = settings;
    this.budget = budget;
  }

  AppReply run(
      Invitation invitation, Message request, WeightKey weight, Context context, Handler app) {
    GlobalModel global = new GlobalModel(request, weight, settings.policy(), settings.workers());
    if (invitation.cost().isPresent()) {
      // Check 18: noise that is drawn afresh in many rounds averages out.
      budget.requireRoom(invitation.cost().getAsDouble());
      return withNoise(global, request, context, app);
    }
    Task task =
        MessageCodec.isOf(MessageType.TRAIN, request.metadata().messageType())
            ? Task.TRAIN
            : Task.EVALUATE;
    AppReply reply =
        counted(
            () -> {
              RecordDict content = call(app, request, context, task);
              AppReply parted =
                  AppReply.of(global, task == Task.TRAIN ? content : stripped(content), settings);
              Checks.require(
                  task != Task.TRAIN || !parted.schema().tensors().isEmpty(),
                  UNUSABLE_UPDATE,
                  "the reply holds no arrays; reply to training with an ArrayRecord");
              return parted;
            });
    Checks.require(
        reply.examples() > 0, NO_EXAMPLES, "it has no examples, so it sits this round out");
    return reply;
  }

  QueryReply query(Message request, Context context, Handler app) {
    GlobalModel asked =
        new GlobalModel(request, WeightKey.EXAMPLES, settings.policy(), settings.workers());
    return counted(() -> new QueryReply(asked, call(app, request, context, Task.QUERY)));
  }

  /** Check 17: whether a crafted request makes the app fail tells the server about the data. */
  private <R> R counted(Supplier<R> attempt) {
    budget.begin();
    R reply;
    try {
      reply = attempt.get();
    } catch (SecureAggregationException | IllegalArgumentException | OutOfMemoryError e) {
      if (!settings.policy().hideMetrics()) {
        throw e;
      }
      logHidden(e);
      throw Checks.refusal(APP_FAILED, "the app failed; see the client's log");
    }
    budget.succeed();
    return reply;
  }

  /** Returns an evaluation's reply without its arrays. Apps often send back the model. */
  RecordDict stripped(RecordDict reply) {
    if (!reply.arrayRecords().isEmpty() && !toldOfStripping.getAndSet(true)) {
      LOG.warn("The arrays in this app's evaluation replies are not sent; the metrics are");
    }
    return AppReply.withoutArrays(reply);
  }

  /** Whether training failed depends on the data, so a client that fails sends noise alone. */
  private AppReply withNoise(GlobalModel global, Message request, Context context, Handler app) {
    // What is wrong with the request itself is refused before the app has seen it.
    AppReply unchanged = AppReply.forNoise(global, RecordDict.empty(), settings.workers());
    try {
      return AppReply.forNoise(global, call(app, request, context, Task.TRAIN), settings.workers());
    } catch (RuntimeException | Error e) {
      logHidden(e);
      LOG.warn("This client sends noise alone in this round");
      return unchanged;
    }
  }

  private static void logHidden(Throwable failure) {
    LOG.warn(
        "The app failed: {}",
        Heap.ranOut(failure) ? Heap.advice() : Text.printable(failure.getMessage()));
  }

  /** An exception's text may quote weights or data, so it stays in the client's log. */
  private static RecordDict call(Handler app, Message request, Context context, Task task) {
    Message reply;
    try {
      reply = requireNonNull(app.handle(request, context), "the handler returned null");
    } catch (Exception | AssertionError | LinkageError | StackOverflowError e) {
      if (e instanceof InterruptedException) {
        Thread.currentThread().interrupt();
      }
      LOG.warn("The app threw an exception", e);
      if (Heap.ranOut(e)) {
        throw new OutOfMemoryError(Heap.advice());
      }
      throw Checks.refusal(
          APP_FAILED, "%s threw %s; see the client's log", task, e.getClass().getName());
    }
    // The app chose to send this text, so it is passed on, unless metrics are hidden.
    if (reply.hasError()) {
      throw Checks.refusal(APP_FAILED, "%s", reply.error().reason());
    }
    return reply.content();
  }
}
