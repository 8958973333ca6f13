package org.groupsecagg.strategy;

import java.util.Arrays;
import java.util.Locale;
import java.util.Optional;
import org.groupsecagg.flower.Message;

/** The request-and-reply steps of a secure round, in order. */
public enum Exchange {
  /** Clients train, keep their updates, and announce a key. */
  TRAIN("train.groupsecagg"),

  /** Clients send their masked updates: the paper's first round. */
  MASK("train.groupsecagg_mask"),

  /** Clients sign the list of survivors. Only with a federation that asks for it. */
  CONFIRM("train.groupsecagg_confirm"),

  /** Clients send what removes the masks from the sum: the paper's second round. */
  UNMASK("train.groupsecagg_unmask"),

  /** The survivors mask their updates again. Only if the sum was void or too coarse. */
  REFINE("train.groupsecagg_refine");

  private final String messageType;

  Exchange(String messageType) {
    this.messageType = messageType;
  }

  /** Returns the type of this exchange's messages. */
  public String messageType() {
    return messageType;
  }

  /** Returns the exchange that a request or reply belongs to, if it is part of a secure round. */
  public static Optional<Exchange> of(Message message) {
    return Arrays.stream(values())
        .filter(exchange -> exchange.messageType.equals(message.metadata().messageType()))
        .findFirst();
  }

  /** Returns the name in lower case. */
  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT);
  }
}
