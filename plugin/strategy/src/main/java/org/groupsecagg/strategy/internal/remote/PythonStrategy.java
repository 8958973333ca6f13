package org.groupsecagg.strategy.internal.remote;

import org.groupsecagg.core.internal.server.Server;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.internal.run.EarlyReplies;

/**
 * Marks the stand-in for a strategy that lives in Python. Python inspects the real one, and expects
 * the average of integers as float64, which is what Flower's FedAvg returns.
 */
public interface PythonStrategy {
  /** Gives it the server once that is built, and the way to hand over a reply as it arrives. */
  void attach(Server server, EarlyReplies<Message> early);
}
