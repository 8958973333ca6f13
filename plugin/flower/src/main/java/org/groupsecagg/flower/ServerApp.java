package org.groupsecagg.flower;

/**
 * Java code that runs as the server of a {@code flwr run}. Name the class, which needs a public
 * constructor with no arguments, to {@code groupsecagg.java_server_app} in Python.
 */
@FunctionalInterface
public interface ServerApp {
  /** Runs the server, usually by starting a {@link Strategy} on the grid. */
  void run(Grid grid, Context context) throws Exception;
}
