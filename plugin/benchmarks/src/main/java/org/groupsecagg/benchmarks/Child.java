package org.groupsecagg.benchmarks;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.google.gson.Gson;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.BufferedInputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.ProcessBuilder.Redirect;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.groupsecagg.bridge.Frame;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.Message;

/** A Python process that holds the clients' models, and works only while Java waits for it. */
final class Child implements AutoCloseable {
  static final Path SCRIPTS = Path.of(System.getProperty("benchmarks", "."));

  private final Path file = Files.createTempFile("groupsecagg-updates", ".npz");
  private final Process process;

  Child(String script, List<float[]> models) throws IOException {
    Map<String, Array> arrays = new LinkedHashMap<>();
    models.forEach(model -> arrays.put("client" + arrays.size(), Array.of(model)));
    ArrayRecord.of(arrays).save(file);
    process = start("python", SCRIPTS.resolve(script), file);
  }

  /** For {@code secagg_plus.py}: Flower's rounds, with a client for each model. */
  Contender flower(int shares, int threshold, int dropped) {
    return countBytes -> {
      try {
        process.outputWriter(UTF_8).append(shares + " " + threshold + " " + dropped + "\n").flush();
        String line = process.inputReader(UTF_8).readLine();
        return new Gson().fromJson(requireNonNull(line, "Flower's round failed"), Timing.class);
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    };
  }

  /** For {@code python_clients.py}: its clients, timed inside Python. */
  DirectGrid.Node clients() {
    DataInputStream in = new DataInputStream(new BufferedInputStream(process.getInputStream()));
    DataOutputStream out = new DataOutputStream(process.getOutputStream());
    return request -> {
      try {
        new Frame("call").withMessages(List.of(request)).write(out);
        Frame answer = Frame.read(in);
        Message reply = answer.messages().get(0);
        if (reply.hasError()) {
          throw new IllegalStateException("a Python client refused: " + reply.error().reason());
        }
        return new DirectGrid.Call(
            request.reply(reply.content()), Long.parseLong(answer.text("nanos")));
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    };
  }

  @Override
  public void close() throws IOException {
    process.destroy();
    Files.delete(file);
  }

  /** Runs a class in a JVM with this much heap, and returns the JSON that it prints. */
  static JsonObject java(String heap, Class<?> main, Object... arguments)
      throws IOException, InterruptedException {
    Stream<Object> java =
        Stream.of(
            Path.of(System.getProperty("java.home"), "bin", "java"),
            "-Xms" + heap,
            "-Xmx" + heap,
            "-Dbenchmarks=" + SCRIPTS,
            main.getName());
    return json(Stream.concat(java, Stream.of(arguments)).toArray());
  }

  static JsonObject json(Object... command) throws IOException, InterruptedException {
    Process process = start(command);
    String output = new String(process.getInputStream().readAllBytes(), UTF_8);
    if (process.waitFor() != 0) {
      throw new IOException(List.of(command) + " failed");
    }
    return JsonParser.parseString(output).getAsJsonObject();
  }

  private static Process start(Object... command) throws IOException {
    ProcessBuilder builder =
        new ProcessBuilder(Stream.of(command).map(Object::toString).toList())
            .redirectError(Redirect.INHERIT);
    builder.environment().put("CLASSPATH", System.getProperty("java.class.path"));
    builder
        .environment()
        .put(
            "PYTHONPATH",
            SCRIPTS.resolve("../../examples/flower")
                + File.pathSeparator
                + SCRIPTS.resolve("../python/src"));
    return builder.start();
  }
}
