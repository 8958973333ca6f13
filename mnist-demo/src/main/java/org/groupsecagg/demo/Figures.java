package org.groupsecagg.demo;

import java.awt.Color;
import java.awt.Font;
import java.awt.Graphics2D;
import java.awt.RenderingHints;
import java.awt.image.BufferedImage;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.function.IntToDoubleFunction;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.groupsecagg.core.Plan;
import org.groupsecagg.strategy.Exchange;

/** The pictures of a training run, for the report and the notebook. */
public final class Figures {
  private static final int COLUMNS = 4;
  private static final int ROWS = 3;
  private static final int TILE = 3 * Digits.SIDE;
  private static final int STEP = TILE + 6;
  private static final int CAPTION = 34;

  private Figures() {}

  /** Draws each named run's test accuracy by round. */
  public static BufferedImage accuracy(Map<String, Outcome> runs) {
    return byRound(
            new Chart("Test accuracy", "round", "%"),
            runs,
            round -> true,
            round -> 100 * round.accuracy())
        .image();
  }

  /** Draws what a client that finishes a round uploads, in each named run. */
  public static BufferedImage traffic(Map<String, Outcome> runs) {
    double most =
        runs.values().stream()
            .flatMap(run -> run.rounds().stream())
            .mapToDouble(Outcome.Round::upload)
            .max()
            .orElse(0);
    Chart chart = new Chart("Upload of a client", "round", "kB").yRange(0, 1 + 1.15 * most / 1e3);
    return byRound(chart, runs, round -> !round.uploads().isEmpty(), round -> round.upload() / 1e3)
        .image();
  }

  private static Chart byRound(
      Chart chart,
      Map<String, Outcome> runs,
      Predicate<Outcome.Round> shown,
      Function<Outcome.Round, Double> value) {
    new TreeMap<>(runs)
        .descendingMap()
        .forEach(
            (name, run) ->
                chart
                    .rounds(run.rounds().size())
                    .line(
                        name,
                        run.rounds().stream()
                            .filter(shown)
                            .collect(Collectors.toMap(Outcome.Round::number, value))));
    return chart;
  }

  /** Draws who dropped in which exchange of which round, and marks the skipped rounds. */
  public static BufferedImage dropouts(Outcome run, int clients) {
    Chart chart =
        new Chart("Who dropped where", "round", "client")
            .rounds(run.rounds().size())
            .clients(clients);
    for (Exchange exchange : Dropouts.EXCHANGES) {
      List<Integer> rounds = new ArrayList<>();
      List<Integer> dropped = new ArrayList<>();
      for (Outcome.Round round : run.rounds()) {
        round
            .dropped()
            .forEach(
                (client, where) -> {
                  if (where == exchange) {
                    rounds.add(round.number());
                    dropped.add(client);
                  }
                });
      }
      chart.dots("in " + exchange, rounds, dropped);
    }
    List<Integer> skipped =
        run.rounds().stream()
            .filter(round -> round.failure().isPresent())
            .map(Outcome.Round::number)
            .toList();
    return chart.dots("round skipped", skipped, Collections.nCopies(skipped.size(), -1)).image();
  }

  /** Draws the update of the hidden units that moved most, beside what the server got for them. */
  public static BufferedImage masking(Outcome.Sample sample) {
    double[] update = sample.update().toDoubles();
    double[] masked = sample.masked().toDoubles();
    List<Integer> units =
        IntStream.range(0, Network.HIDDEN)
            .boxed()
            .sorted(Comparator.comparingDouble(unit -> -largest(update, unit)))
            .toList();
    int panel = COLUMNS * STEP + 40;
    BufferedImage image =
        new BufferedImage(2 * panel - 40, CAPTION + ROWS * STEP, BufferedImage.TYPE_INT_RGB);
    Graphics2D canvas = image.createGraphics();
    canvas.setColor(Color.WHITE);
    canvas.fillRect(0, 0, image.getWidth(), image.getHeight());
    canvas.setColor(Color.BLACK);
    canvas.setFont(new Font(Font.SANS_SERIF, Font.BOLD, 15));
    canvas.setRenderingHint(
        RenderingHints.KEY_TEXT_ANTIALIASING, RenderingHints.VALUE_TEXT_ANTIALIAS_ON);
    canvas.drawString("A client's update", 0, 20);
    canvas.drawString("What the server receives", panel, 20);
    for (int i = 0; i < ROWS * COLUMNS; i++) {
      int unit = units.get(i);
      double scale = Math.max(Double.MIN_NORMAL, largest(update, unit));
      int x = i % COLUMNS * STEP;
      int y = CAPTION + i / COLUMNS * STEP;
      canvas.drawImage(tile(unit, at -> update[at] / scale), x, y, TILE, TILE, null);
      canvas.drawImage(
          tile(unit, at -> Math.IEEEremainder(2 * masked[at] / Plan.FIELD, 2)),
          panel + x,
          y,
          TILE,
          TILE,
          null);
    }
    canvas.dispose();
    return image;
  }

  private static double largest(double[] weights, int unit) {
    return IntStream.range(0, Digits.PIXELS)
        .mapToDouble(pixel -> Math.abs(weights[pixel * Network.HIDDEN + unit]))
        .max()
        .orElseThrow();
  }

  /** Shades a unit's 784 weights from blue at -1 to red at 1. */
  private static BufferedImage tile(int unit, IntToDoubleFunction weight) {
    BufferedImage tile = new BufferedImage(Digits.SIDE, Digits.SIDE, BufferedImage.TYPE_INT_RGB);
    for (int pixel = 0; pixel < Digits.PIXELS; pixel++) {
      double value = weight.applyAsDouble(pixel * Network.HIDDEN + unit);
      float strength = (float) Math.abs(value);
      tile.setRGB(
          pixel % Digits.SIDE,
          pixel / Digits.SIDE,
          Color.HSBtoRGB(value < 0 ? 0.57f : 0.04f, strength, 0.96f - 0.25f * strength));
    }
    return tile;
  }
}
