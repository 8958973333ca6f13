package org.groupsecagg.flower;

/**
 * A message's addressing. Node and run ids are unsigned; print them with {@link
 * Long#toUnsignedString(long)}. A grid fills in the ids that it owns when the message is pushed.
 *
 * @param runId the run
 * @param messageId the id that a reply names
 * @param srcNodeId the sender; 1 is the server
 * @param dstNodeId the receiver
 * @param replyToMessageId the message that this one answers, or empty
 * @param groupId the round, as Java strategies fill it in
 * @param messageType {@code train}, {@code evaluate} or {@code query}, perhaps with {@code .action}
 * @param ttlSeconds how long after it is sent a SuperLink lets the message and its reply expire
 */
public record Metadata(
    long runId,
    String messageId,
    long srcNodeId,
    long dstNodeId,
    String replyToMessageId,
    String groupId,
    String messageType,
    double ttlSeconds) {
  private static final double FLOWERS_TTL_SECONDS = 12 * 3600;

  /** Creates the addressing with Flower's default time to live, 12 hours. */
  public Metadata(
      long runId,
      String messageId,
      long srcNodeId,
      long dstNodeId,
      String replyToMessageId,
      String groupId,
      String messageType) {
    this(
        runId,
        messageId,
        srcNodeId,
        dstNodeId,
        replyToMessageId,
        groupId,
        messageType,
        FLOWERS_TTL_SECONDS);
  }
}
