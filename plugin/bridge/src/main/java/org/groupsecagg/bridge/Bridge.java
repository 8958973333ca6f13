package org.groupsecagg.bridge;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.BAD_SETTING;

import java.io.BufferedReader;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.net.InetAddress;
import java.net.Socket;
import java.util.List;
import java.util.concurrent.Callable;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.ServerApp;
import org.groupsecagg.flower.internal.Heap;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The child process of the Python package. It reads a loopback port and a token from standard
 * input, connects, and serves Python's requests until its input closes. A socket is used because
 * user code and native libraries may print to standard output.
 */
public final class Bridge {
  private static final PrintStream OUTPUT = outputForPython();
  private static final Logger LOG = LoggerFactory.getLogger(Bridge.class);
  private static final int ALIVE_MILLIS = 1000;

  /** Follows a request's last line of output, so that Python can log those lines first. */
  private static final String ANSWER_MARK = "\0";

  /** The exit code, as with the JVM's own ExitOnOutOfMemoryError. */
  private static final int OUT_OF_MEMORY = 3;

  private final PythonGrid python;
  private @Nullable Relay relay;

  private Bridge(PythonGrid python) {
    this.python = python;
  }

  /** Serves the parent. */
  public static void main(String[] args) throws IOException {
    BufferedReader parent = new BufferedReader(new InputStreamReader(System.in, US_ASCII));
    try (Socket socket =
        new Socket(
            InetAddress.getByAddress(new byte[] {127, 0, 0, 1}),
            Integer.parseInt(parent.readLine()))) {
      socket.getOutputStream().write(parent.readLine().getBytes(US_ASCII));
      PythonGrid python = new PythonGrid(socket);
      exitAfter(() -> parent.read());
      exitAfter(
          () -> {
            while (true) {
              Thread.sleep(ALIVE_MILLIS);
              python.send(new Frame("alive"));
            }
          });
      new Bridge(python).serveAll();
    } catch (IOException e) {
      LOG.debug("The parent has gone", e);
    }
    System.exit(0);
  }

  /**
   * Makes all output UTF-8, and log lines "[LEVEL] text", as java_log.py reads them. It must run
   * before the first logger is made.
   */
  private static PrintStream outputForPython() {
    String prefix = "org.slf4j.simpleLogger.";
    System.setProperty(prefix + "levelInBrackets", "true");
    for (String part : List.of("DateTime", "ThreadName", "ThreadId", "LogName", "ShortLogName")) {
      System.setProperty(prefix + "show" + part, "false");
    }
    PrintStream output = new PrintStream(new FileOutputStream(FileDescriptor.err), true, UTF_8);
    System.setOut(output);
    System.setErr(output);
    return output;
  }

  private void serveAll() throws IOException {
    try {
      while (true) {
        Frame answer = serve(python.receive());
        OUTPUT.println(ANSWER_MARK);
        python.send(answer);
      }
    } catch (OutOfMemoryError e) {
      // A frame may be half read, so the reason goes out as the last line of output.
      System.err.println(Heap.explained(e, 0).getMessage());
      System.exit(OUT_OF_MEMORY);
    }
  }

  /** Runs a task in the background that ends only when the parent has gone. */
  private static void exitAfter(Callable<?> task) {
    Thread thread =
        new Thread(
            () -> {
              try {
                task.call();
              } catch (Exception e) {
                LOG.debug("The parent has gone", e);
              }
              System.exit(0);
            });
    thread.setDaemon(true);
    thread.start();
  }

  private Frame serve(Frame request) {
    try {
      switch (request.text("op")) {
        case "configure" -> relay = new Relay(request.config("settings"), null);
        case "reconfigure" -> relay = new Relay(request.config("settings"), relay);
        case "run" ->
            app(request.text("class"))
                .run(
                    python,
                    new Context(
                        Long.parseUnsignedLong(request.text("run")), 1, request.config("config")));
        case "sum" -> {
          return SumCall.serve(request, python);
        }
        default -> {
          return requireNonNull(relay).serve(request, python);
        }
      }
      return new Frame("done");
    } catch (IllegalArgumentException | IOException e) {
      SecureAggregationException refusal = Checks.asRefusal(e, BAD_SETTING);
      return new Frame("invalid")
          .with("reason", Relay.inPython(refusal))
          .with("code", refusal.code().toString());
    } catch (Exception | LinkageError e) {
      LOG.error("The Java side failed", e);
      return new Frame("failed").with("reason", e.toString());
    }
  }

  private static ServerApp app(String name) throws ReflectiveOperationException {
    try {
      return Class.forName(name).asSubclass(ServerApp.class).getConstructor().newInstance();
    } catch (ClassNotFoundException e) {
      throw new IllegalArgumentException(
          "the class " + name + " was not found; add its jar to the classpath", e);
    } catch (ClassCastException | NoSuchMethodException | IllegalAccessException e) {
      throw new IllegalArgumentException(
          name + " must be a public ServerApp with a public constructor that takes no arguments",
          e);
    }
  }
}
