package org.groupsecagg.flower;

import java.time.Duration;
import org.groupsecagg.flower.internal.Durations;
import org.groupsecagg.flower.internal.Text;
import org.jspecify.annotations.Nullable;

/** An immutable request or reply, with either content or an error. */
public final class Message {
  private static final long SERVER = 1;

  private final Metadata metadata;
  private final @Nullable RecordDict content;
  private final @Nullable MessageError error;

  private Message(Metadata metadata, @Nullable RecordDict content, @Nullable MessageError error) {
    this.metadata = metadata;
    this.content = content;
    this.error = error;
  }

  /** Returns a request from the server to a node, in the group of this round. */
  public static Message to(long nodeId, String messageType, int round, RecordDict content) {
    return of(
        new Metadata(0, "", SERVER, nodeId, "", Integer.toString(round), messageType), content);
  }

  /** Returns a message with content, for grids and mods that carry or rewrite messages. */
  public static Message of(Metadata metadata, RecordDict content) {
    return new Message(metadata, content, null);
  }

  /** Returns a message with an error, for grids and mods that carry or rewrite messages. */
  public static Message of(Metadata metadata, MessageError error) {
    return new Message(metadata, null, error);
  }

  /** Returns a reply to this message. */
  public Message reply(RecordDict content) {
    return of(replyMetadata(), content);
  }

  /** Returns an error reply to this message. */
  public Message replyError(long code, String reason) {
    return of(replyMetadata(), new MessageError(code, reason));
  }

  /** Returns a message with the same addressing, and another type and content. */
  public Message with(String messageType, RecordDict content) {
    return of(
        changed(metadata.runId(), metadata.messageId(), messageType, metadata.ttlSeconds()),
        content);
  }

  /** Returns a copy that a SuperLink lets expire so long after it is sent. */
  public Message withTtl(Duration ttl) {
    double seconds = Durations.positive("ttl", ttl).toSeconds() + ttl.toNanosPart() / 1e9;
    return new Message(
        changed(metadata.runId(), metadata.messageId(), metadata.messageType(), seconds),
        content,
        error);
  }

  /** Returns the addressing. */
  public Metadata metadata() {
    return metadata;
  }

  /** Returns whether this is an error reply. */
  public boolean hasError() {
    return error != null;
  }

  /**
   * Returns the content.
   *
   * @throws IllegalStateException if this is an error reply
   */
  public RecordDict content() {
    if (content == null) {
      throw new IllegalStateException(
          "the message is an error reply; check hasError() first: " + error);
    }
    return content;
  }

  /**
   * Returns the error.
   *
   * @throws IllegalStateException if there is none
   */
  public MessageError error() {
    if (error == null) {
      throw new IllegalStateException("the message has no error; check hasError() first");
    }
    return error;
  }

  Message pushed(long runId, String id) {
    return new Message(
        changed(runId, id, metadata.messageType(), metadata.ttlSeconds()), content, error);
  }

  private Metadata changed(long runId, String id, String type, double ttlSeconds) {
    Metadata m = metadata;
    return new Metadata(
        runId,
        id,
        m.srcNodeId(),
        m.dstNodeId(),
        m.replyToMessageId(),
        m.groupId(),
        type,
        ttlSeconds);
  }

  private Metadata replyMetadata() {
    Metadata m = metadata;
    return new Metadata(
        m.runId(),
        "",
        m.dstNodeId(),
        m.srcNodeId(),
        m.messageId(),
        m.groupId(),
        m.messageType(),
        m.ttlSeconds());
  }

  @Override
  public String toString() {
    return Text.printable(metadata + " " + (error == null ? content : error));
  }
}
