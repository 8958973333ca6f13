package org.groupsecagg.strategy.internal.audit;

import java.nio.file.Path;
import java.util.Base64;
import java.util.Collections;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.WeakHashMap;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.policy.MaskChecks;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.groupsecagg.strategy.internal.storage.AuditFile;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Stands around the whole client, and lets no reply leave before its line is on disk. */
public final class AuditTrail {
  private static final Logger LOG =
      LoggerFactory.getLogger("org.groupsecagg.strategy.SecureAggregationMod");

  private final AuditFile file;
  private final Map<String, String> namesByKey = new HashMap<>();
  private final Optional<String> site;

  /** The codes of the requests in hand that were refused. Older wire versions send none. */
  private final Map<Message, ErrorCode> refusals =
      Collections.synchronizedMap(new IdentityHashMap<>());

  /** A list of survivors has only places, so the names of each node's last cohort are kept. */
  private final Map<Context, LastCohort> cohorts = Collections.synchronizedMap(new WeakHashMap<>());

  private record LastCohort(Packets.Start round, Map<Integer, String> names) {}

  /**
   * Opens the log.
   *
   * @param members the federation's public keys in Base64, by name; empty without a federation
   * @param ownKey this client's among them
   */
  public AuditTrail(Path file, Map<String, String> members, Optional<String> ownKey) {
    this.file = new AuditFile(file);
    members.forEach((name, key) -> namesByKey.put(key, name));
    this.site = ownKey.map(namesByKey::get);
  }

  /** Is told by the client that it refuses a request which it is handling. */
  public void noteRefusal(Message request, ErrorCode code) {
    refusals.put(request, code);
  }

  /** Returns the client's reply once it is logged, or a refusal if it cannot be. */
  public Message handle(Message message, Context context, Handler client) throws Exception {
    try {
      // A log that is known to be unusable costs no training, pad or privacy.
      file.verify();
    } catch (SecureAggregationException unusable) {
      return refuse(message, unusable);
    }
    RequestFacts request = RequestFacts.of(message);
    AuditLine line = new AuditLine(message.metadata(), site, request, names(request, context));
    Message reply;
    Optional<ErrorCode> code;
    try {
      reply = client.handle(message, context);
    } catch (Exception | Error failure) {
      // The node turns this into an error reply.
      Optional<Message> refusal = append(message, line.failed());
      if (refusal.isPresent()) {
        LOG.warn("The app failed", failure);
        return refusal.get();
      }
      throw failure;
    } finally {
      code = Optional.ofNullable(refusals.remove(message));
    }
    if (reply.hasError()) {
      return append(message, code.map(line::refused).orElseGet(line::failed)).orElse(reply);
    }
    if (request.mask.isPresent()) {
      cohorts.put(context, new LastCohort(request.start.orElseThrow(), line.names()));
    }
    ReplyFacts facts = ReplyFacts.of(message.metadata().messageType(), reply.content());
    return append(message, line.answered(facts))
        .or(() -> refuseIfLate(message, line))
        .orElse(reply);
  }

  /** Returns the names of the round's members, by their places in the cohort. */
  private Map<Integer, String> names(RequestFacts request, Context context) {
    if (request.mask.isEmpty()) {
      return Optional.ofNullable(cohorts.get(context))
          .filter(last -> request.start.filter(last.round()::isSameRound).isPresent())
          .map(LastCohort::names)
          .orElse(Map.of());
    }
    Map<Integer, String> names = new HashMap<>();
    request
        .mask
        .get()
        .members()
        .forEach(
            (place, member) ->
                Optional.ofNullable(
                        namesByKey.get(Base64.getEncoder().encodeToString(member.identity())))
                    .ifPresent(name -> names.put(place, name)));
    return names;
  }

  /** Waiting for the disk must not carry a masked update past its deadline. */
  private Optional<Message> refuseIfLate(Message message, AuditLine line) {
    try {
      MaskChecks.checkDeadline(line.request().deadline);
      return Optional.empty();
    } catch (SecureAggregationException late) {
      return append(message, line.refused(late.code()))
          .or(() -> Optional.of(refuse(message, late)));
    }
  }

  /** Writes a line. If it cannot, it returns the refusal that takes the reply's place. */
  private Optional<Message> append(Message message, String line) {
    try {
      file.append(line);
      return Optional.empty();
    } catch (SecureAggregationException unusable) {
      return Optional.of(refuse(message, unusable));
    }
  }

  private static Message refuse(Message message, SecureAggregationException refusal) {
    LOG.warn(
        "Refused '{}' ({}): {}",
        Text.printable(message.metadata().messageType()),
        refusal.code(),
        refusal.getMessage());
    return message.replyError(
        MessageError.MOD_FAILED_PRECONDITION,
        WireVersions.writeRefusal(refusal, MessageCodec.versionOf(message)));
  }
}
