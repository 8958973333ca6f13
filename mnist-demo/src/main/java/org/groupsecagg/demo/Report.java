package org.groupsecagg.demo;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.GsonBuilder;
import com.google.gson.JsonObject;
import java.awt.image.BufferedImage;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.Locale;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.TreeMap;
import javax.imageio.ImageIO;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.util.ModelSerializer;
import org.groupsecagg.dl4j.Dl4j;
import org.groupsecagg.flower.internal.AtomicFile;

/** Writes a run's results: the model, results.json and a self-contained report.html. */
final class Report {
  private static final String PAGE =
      """
      <!doctype html>
      <html lang="en">
      <meta charset="utf-8">
      <meta name="viewport" content="width=device-width, initial-scale=1">
      <title>GroupSecAgg on MNIST</title>
      <style>
        body { font: 16px/1.5 system-ui, sans-serif; color: #1c2330; background: #fff;
               max-width: 54rem; margin: 2.5rem auto; padding: 0 1rem }
        h1 { margin-bottom: 0 } h2 { margin: 2.5rem 0 0 } p { color: #4a5568; margin-top: .3rem }
        img { max-width: 100%% }
        dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr)); gap: .7rem }
        dl div { background: #f1f5f9; border-radius: .5rem; padding: .7rem .9rem }
        dt { font-size: .85rem; color: #4a5568 } dd { margin: 0; font-size: 1.5rem; font-weight: 600 }
      </style>
      <h1>GroupSecAgg on MNIST</h1>
      <p>%s</p>
      <dl>%s</dl>
      %s
      </html>
      """;

  private final String settings;
  private final int clients;
  private final Outcome secure;
  private final OptionalDouble epsilon;
  private final Map<String, Outcome> runs = new LinkedHashMap<>();

  Report(
      String settings,
      int clients,
      Outcome secure,
      OptionalDouble epsilon,
      Map<String, Outcome> others) {
    this.settings = settings;
    this.clients = clients;
    this.secure = secure;
    this.epsilon = epsilon;
    runs.put("secure", secure);
    runs.putAll(others);
  }

  /** With noise, the distance from the plain average is meant, and is no error. */
  private OptionalDouble error() {
    return epsilon.isPresent() ? OptionalDouble.empty() : secure.maxAggregationError();
  }

  /** Returns the headline figures by name. */
  Map<String, String> summary() {
    Map<String, String> figures = new LinkedHashMap<>();
    runs.forEach(
        (name, run) ->
            figures.put(
                name + " accuracy", String.format(Locale.ROOT, "%.2f%%", 100 * run.accuracy())));
    figures.put("rounds completed", secure.completedRounds() + " of " + secure.rounds().size());
    secure
        .uploadBytesPerParameter()
        .ifPresent(
            bytes -> figures.put("bytes a parameter", String.format(Locale.ROOT, "%.2f", bytes)));
    epsilon.ifPresent(
        spent -> figures.put("epsilon spent", String.format(Locale.ROOT, "%.2f", spent)));
    error()
        .ifPresent(
            error -> figures.put("largest error", String.format(Locale.ROOT, "%.1e", error)));
    return figures;
  }

  void write(Path folder) throws IOException {
    MultiLayerNetwork network = Network.create(0);
    Dl4j.load(network, secure.model());
    ByteArrayOutputStream model = new ByteArrayOutputStream();
    ModelSerializer.writeModel(network, model, false);
    AtomicFile.write(folder.resolve("model.zip"), model::writeTo);
    secure.model().save(folder.resolve("model.npz"));
    AtomicFile.write(folder.resolve("results.json"), out -> out.write(json().getBytes(UTF_8)));
    String html;
    try {
      html = html();
    } catch (InternalError | LinkageError | RuntimeException e) {
      throw new IOException(
          "the model and results.json are saved, but Java cannot draw report.html here ("
              + e
              + "); install fontconfig and a font",
          e);
    }
    AtomicFile.write(folder.resolve("report.html"), out -> out.write(html.getBytes(UTF_8)));
  }

  private String json() {
    Map<String, Object> results = new LinkedHashMap<>();
    results.put("settings", settings);
    results.put("completedRounds", secure.completedRounds());
    secure
        .uploadBytesPerParameter()
        .ifPresent(bytes -> results.put("uploadBytesPerParameter", bytes));
    epsilon.ifPresent(spent -> results.put("epsilon", spent));
    error().ifPresent(error -> results.put("maxAggregationError", error));
    runs.forEach(
        (name, run) ->
            results.put(
                name,
                new TreeMap<>(
                    Map.of(
                        "accuracy",
                        run.accuracy(),
                        "seconds",
                        run.seconds(),
                        "rounds",
                        run.rounds().stream().map(Report::json).toList()))));
    return new GsonBuilder().setPrettyPrinting().disableHtmlEscaping().create().toJson(results)
        + "\n";
  }

  private static JsonObject json(Outcome.Round round) {
    JsonObject dropped = new JsonObject();
    round
        .dropped()
        .forEach((client, where) -> dropped.addProperty(client.toString(), where.toString()));
    JsonObject json = new JsonObject();
    json.addProperty("round", round.number());
    json.addProperty("accuracy", round.accuracy());
    json.addProperty("uploadBytes", round.upload());
    json.addProperty("seconds", round.seconds());
    json.add("dropped", dropped);
    round.failure().ifPresent(reason -> json.addProperty("skipped", reason));
    return json;
  }

  String html() throws IOException {
    StringBuilder cards = new StringBuilder();
    summary()
        .forEach(
            (name, value) ->
                cards.append("<div><dt>" + name + "</dt><dd>" + value + "</dd></div>"));
    StringBuilder body = new StringBuilder();
    body.append(
        section(
            "Accuracy",
            epsilon.isPresent()
                ? "In the secure run each client adds a share of the noise under its mask. For the"
                    + " same epsilon, a trusted server adds it to the plain sum, or in a local"
                    + " run each client adds all of it. A plain run has none."
                : "Masks cancel exactly, so the secure average differs from the plain one only by"
                    + " rounding, and by any round that had to be skipped.",
            Figures.accuracy(runs)));
    if (secure.sample().isPresent()) {
      body.append(
          section(
              "What the server sees",
              "Each tile is the change to one hidden unit's 784 weights. The update shows strokes"
                  + " of the client's digits; its masked form is noise.",
              Figures.masking(secure.sample().get())));
    }
    body.append(
        section(
            "Dropouts",
            "A client lost in train or mask is left out of the average. One lost in unmask still"
                + " counts.",
            Figures.dropouts(secure, clients)));
    for (Outcome.Round round : secure.rounds()) {
      round
          .failure()
          .ifPresent(
              reason ->
                  body.append(
                      "<p>Round " + round.number() + " was skipped: " + escape(reason) + "</p>\n"));
    }
    body.append(
        section(
            "Traffic",
            "Flower's real message bytes, for a client that finishes the round.",
            Figures.traffic(runs)));
    return PAGE.formatted(escape(settings), cards, body);
  }

  private static String section(String title, String text, BufferedImage image) throws IOException {
    ByteArrayOutputStream png = new ByteArrayOutputStream();
    ImageIO.write(image, "png", png);
    return "<h2>%s</h2>%n<p>%s</p>%n<img alt=\"%s\" src=\"data:image/png;base64,%s\">%n"
        .formatted(title, text, title, Base64.getEncoder().encodeToString(png.toByteArray()));
  }

  private static String escape(String text) {
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;");
  }
}
