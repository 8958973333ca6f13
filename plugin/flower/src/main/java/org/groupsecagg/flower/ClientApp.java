package org.groupsecagg.flower;

import static java.util.Objects.requireNonNull;

import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.groupsecagg.flower.internal.Heap;
import org.groupsecagg.flower.internal.Text;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A client: a handler for each type of message, behind any mods. Immutable.
 *
 * <pre>{@code
 * ClientApp app = ClientApp.create()
 *     .onTrain((message, context) -> message.reply(RecordDict.trained(train(message), 600)));
 * }</pre>
 */
public final class ClientApp {
  private static final Logger LOG = LoggerFactory.getLogger(ClientApp.class);
  private static final Pattern TYPE = Pattern.compile("(train|evaluate|query)(\\.[A-Za-z_]\\w*)?");

  private final Map<String, Handler> handlers;
  private final List<Mod> mods;

  private ClientApp(Map<String, Handler> handlers, List<Mod> mods) {
    this.handlers = handlers;
    this.mods = mods;
  }

  /** Returns an app with no handlers. */
  public static ClientApp create() {
    return new ClientApp(Map.of(), List.of());
  }

  /** Returns a copy that handles train messages. */
  public ClientApp onTrain(Handler handler) {
    return on(MessageType.TRAIN, handler);
  }

  /** Returns a copy that handles evaluate messages. */
  public ClientApp onEvaluate(Handler handler) {
    return on(MessageType.EVALUATE, handler);
  }

  /** Returns a copy that handles a type such as {@code query} or {@code train.finetune}. */
  public ClientApp on(String messageType, Handler handler) {
    if (!TYPE.matcher(messageType).matches()) {
      throw new IllegalArgumentException(
          "messageType must be train, evaluate or query, perhaps with .action, got " + messageType);
    }
    Map<String, Handler> more = new TreeMap<>(handlers);
    more.put(withoutDefault(messageType), handler);
    return new ClientApp(more, mods);
  }

  /** Returns a copy with one more mod. As in Flower's list, the first mod sees a message first. */
  public ClientApp with(Mod mod) {
    return new ClientApp(handlers, Stream.concat(mods.stream(), Stream.of(mod)).toList());
  }

  /** Returns the reply to a message: an error reply if no handler fits or the code throws. */
  public Message call(Message message, Context context) {
    try {
      return callUnlessOutOfMemory(message, context);
    } catch (OutOfMemoryError e) {
      LOG.error(Heap.advice(), e);
      return message.replyError(MessageError.CLIENT_APP_RAISED_EXCEPTION, Heap.advice());
    }
  }

  /** For a client that shares the server's heap, where a lack of memory is no dropout. */
  Message callUnlessOutOfMemory(Message message, Context context) {
    try {
      return requireNonNull(
          from(0).handle(message, context), "the handler returned null, not a reply");
    } catch (Exception | AssertionError | LinkageError | StackOverflowError e) {
      if (Heap.ranOut(e)) {
        OutOfMemoryError unwrapped = new OutOfMemoryError();
        unwrapped.initCause(e);
        throw unwrapped;
      }
      if (e instanceof InterruptedException) {
        Thread.currentThread().interrupt();
      }
      LOG.warn(
          "The client app failed on a '{}' message",
          Text.printable(message.metadata().messageType()),
          e);
      return message.replyError(MessageError.CLIENT_APP_RAISED_EXCEPTION, e.toString());
    }
  }

  private Handler from(int mod) {
    return mod == mods.size()
        ? this::route
        : (message, context) -> mods.get(mod).apply(message, context, from(mod + 1));
  }

  private Message route(Message message, Context context) throws Exception {
    String type = withoutDefault(message.metadata().messageType());
    Handler handler = handlers.get(type);
    return handler == null
        ? message.replyError(
            MessageError.CLIENT_APP_RAISED_EXCEPTION,
            "the client has no handler for '"
                + type
                + "' messages, only for "
                + handlers.keySet()
                + "; add the handler or mod that the strategy needs")
        : handler.handle(message, context);
  }

  private static String withoutDefault(String type) {
    return type.replaceFirst("\\.default$", "");
  }
}
