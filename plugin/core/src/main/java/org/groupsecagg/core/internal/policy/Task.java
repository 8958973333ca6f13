package org.groupsecagg.core.internal.policy;

import java.util.Locale;

/** What a round is for. */
public enum Task {
  TRAIN("training"),
  EVALUATE("evaluation"),
  QUERY("a query");

  private final String noun;

  Task(String noun) {
    this.noun = noun;
  }

  /** Returns the category of Flower's messages for it. */
  public String category() {
    return name().toLowerCase(Locale.ROOT);
  }

  @Override
  public String toString() {
    return noun;
  }
}
