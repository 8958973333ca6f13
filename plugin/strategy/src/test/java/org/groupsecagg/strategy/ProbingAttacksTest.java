package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A server that invites one client to crafted models, and never asks for a masked update. */
class ProbingAttacksTest {
  private static final double LARGEST = 8;

  @TempDir Path folder;
  private final List<Message> replies = new ArrayList<>();

  /** Each invitation is of a new run, to a client that has just been restarted. */
  private Message invite(Handler app, Supplier<Mod> mod, double[] model) {
    ClientApp client = ClientApp.create().onTrain(app).with(mod.get());
    Grid grid = new ScriptedGrid(List.of(client, client, client), (request, call) -> List.of());
    Message invitation =
        SecureAggregation.wrap(FedAvg.create())
            .configureTrain(1, Rig.model(model), ConfigRecord.empty(), grid)
            .get(0);
    replies.add(client.call(invitation, new Context(1, 0, ConfigRecord.empty())));
    return replies.get(replies.size() - 1);
  }

  private static double[] along(int axis, double distance, int size) {
    return IntStream.range(0, size).mapToDouble(i -> i == axis ? distance : 0).toArray();
  }

  private static double[] weights(Message message) {
    return message.content().arrays().get("w").toDoubles();
  }

  /** One step on half the squared distance to the data, which lands on the data. */
  private static Handler reportsItsLoss(double[] data) {
    return (message, context) -> {
      double[] w = weights(message);
      double loss =
          IntStream.range(0, w.length).mapToDouble(i -> Math.pow(w[i] - data[i], 2)).sum();
      return message.reply(
          RecordDict.of("arrays", Rig.model(data))
              .with("metrics", MetricRecord.of("num-examples", 10).with("train-loss", loss / 2)));
    };
  }

  /** Takes central differences of the loss, reading 0 where a reply has none. */
  private double[] readUpdateFromLosses(Handler app, Supplier<Mod> mod, int size) {
    return IntStream.range(0, size)
        .mapToDouble(
            i ->
                (loss(invite(app, mod, along(i, -1, size)))
                        - loss(invite(app, mod, along(i, 1, size))))
                    / 2)
        .toArray();
  }

  private static double loss(Message reply) {
    MetricRecord metrics = reply.content().metrics();
    return metrics.has("train-loss") ? metrics.getDouble("train-loss") : 0;
  }

  @Test
  void lossesGiveAwayAnUpdateUnlessMetricsAreHidden() {
    double[] data = new Random(1).doubles(37, -1, 1).toArray();
    assertThat(readUpdateFromLosses(reportsItsLoss(data), SecureAggregationMod::create, 37))
        .containsExactly(data, within(1e-12));
    assertThat(replies).hasSize(74);

    replies.clear();
    Supplier<Mod> hiding = () -> SecureAggregationMod.builder().hideMetrics().build();
    assertThat(readUpdateFromLosses(reportsItsLoss(data), hiding, 37)).containsOnly(0);
    assertThat(replies)
        .extracting(reply -> reply.content().without(MessageCodec.HEADER))
        .containsOnly(RecordDict.of("metrics", MetricRecord.of("num-examples", 10)));
  }

  /** Diverges, as real training does, on a model that is too large for its data. */
  private static Handler diverges(double[] data) {
    return (message, context) -> {
      double[] w = weights(message);
      double[] trained =
          IntStream.range(0, w.length).mapToDouble(i -> Math.exp(w[i] * data[i]) * 0).toArray();
      return message.reply(RecordDict.trained(Rig.model(trained), 10));
    };
  }

  private boolean exceeds(Handler app, Supplier<Mod> mod, int axis, double guess) {
    return invite(app, mod, along(axis, Math.log(Double.MAX_VALUE) / guess, 6)).hasError();
  }

  private double[] readDataFromFailures(Handler app, Supplier<Mod> mod) {
    double[] guesses = new double[6];
    for (int i = 0; i < guesses.length; i++) {
      guesses[i] = LARGEST / 2;
      for (int bit = 2; bit < 18; bit++) {
        guesses[i] += Math.scalb(exceeds(app, mod, i, guesses[i]) ? LARGEST : -LARGEST, -bit);
      }
    }
    return guesses;
  }

  @Test
  void failuresGiveAwayDataUnlessTheyAreCounted() throws IOException {
    double[] data = new Random(2).doubles(6, 1, LARGEST - 1).toArray();
    Supplier<Mod> hiding = () -> SecureAggregationMod.builder().hideMetrics().build();
    assertThat(readDataFromFailures(diverges(data), hiding)).containsExactly(data, within(7e-5));
    assertThat(replies).hasSize(96);

    replies.clear();
    double[] guesses = readDataFromFailures(diverges(data), strictMember());
    for (int i = 0; i < data.length; i++) {
      assertThat(Math.abs(guesses[i] - data[i])).isGreaterThan(i == 0 ? 1e-3 : 0.9);
    }
    assertThat(replies.subList(16, 96))
        .allSatisfy(reply -> assertThat(reply.error().reason()).contains("stopped after 3"));
  }

  /** The limit that the manual states: a success is free, so each failure can place one value. */
  @Test
  void aPatientServerStillReadsOneValueForEachFailure() throws IOException {
    double[] data = {7.3, 7.6, 6.9, 7.1, 7.2, 7.4};
    Supplier<Mod> member = strictMember();
    int read = 0;
    for (int i = 0; i < data.length; i++) {
      double guess = LARGEST;
      while (!exceeds(diverges(data), member, i, guess)) {
        guess -= 0.125;
      }
      read += Math.abs(guess - data[i]) < 0.125 ? 1 : 0;
    }
    assertThat(read).isEqualTo(3);
  }

  private Supplier<Mod> strictMember() throws IOException {
    Rig rig = new Rig(3, 1);
    FederationTest.federate(rig, folder, 2, "{}");
    return () -> rig.mods.apply(0);
  }
}
