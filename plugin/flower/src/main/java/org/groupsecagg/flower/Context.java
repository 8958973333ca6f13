package org.groupsecagg.flower;

/** What an app knows of its run. A node keeps one context, in memory, for each run. */
public final class Context {
  private final long runId;
  private final long nodeId;
  private final ConfigRecord runConfig;
  private volatile RecordDict state = RecordDict.empty();

  /** Creates a context with an empty state. */
  public Context(long runId, long nodeId, ConfigRecord runConfig) {
    this.runId = runId;
    this.nodeId = nodeId;
    this.runConfig = runConfig;
  }

  /** Returns the run's unsigned id. */
  public long runId() {
    return runId;
  }

  /** Returns this node's unsigned id. */
  public long nodeId() {
    return nodeId;
  }

  /** Returns the settings of {@code flwr run} in a {@link ServerApp}. On a node it is empty. */
  public ConfigRecord runConfig() {
    return runConfig;
  }

  /** Returns what the app stored while handling earlier messages of this run. */
  public RecordDict state() {
    return state;
  }

  /** Stores records for later messages of this run. */
  public void setState(RecordDict state) {
    this.state = state;
  }
}
