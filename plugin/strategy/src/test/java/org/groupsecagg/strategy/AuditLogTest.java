package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import com.google.gson.JsonPrimitive;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.DoubleStream;
import java.util.stream.Stream;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.Metadata;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.audit.AuditTrail;
import org.groupsecagg.strategy.internal.storage.Ledger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What a client writes in its audit log, and that no reply leaves without its line. */
class AuditLogTest {
  /**
   * Requests and replies that a Python client exchanged, and the lines that both languages must
   * write.
   */
  private static final Path VECTORS = Path.of("src/test/resources/audit-log-1");

  private static final String SECRET = "patient 4711";
  private static final Handler WITH_METRIC =
      (message, context) -> message.reply(RecordDict.of("m", MetricRecord.of("mean", 47.11)));
  private static final Handler CRASH =
      (message, context) -> {
        throw new IllegalStateException(SECRET);
      };

  /** These words would make a server read the code of a refusal. */
  private static final Handler ERROR_REPLY =
      (message, context) -> message.replyError(6, SECRET + " is stale or replayed");

  @TempDir Path folder;
  private final Rig rig = new Rig(5, 40);
  private final Context context = new Context(1, 1, ConfigRecord.empty());

  private Path log(int client) {
    return folder.resolve("site" + client + ".jsonl");
  }

  private List<JsonObject> lines(int client) throws IOException {
    return Files.readAllLines(log(client)).stream()
        .map(line -> JsonParser.parseString(line).getAsJsonObject())
        .toList();
  }

  private List<String> column(int client, String key) throws IOException {
    return lines(client).stream()
        .map(line -> String.valueOf(line.get(key)).replace("\"", ""))
        .toList();
  }

  private void logEveryClient() {
    IntFunction<SecureAggregationMod.Builder> before = rig.clientSettings;
    rig.clientSettings = k -> before.apply(k).auditLog(log(k));
  }

  private ClientApp answering(Handler handler) {
    return ClientApp.create()
        .on("query", handler)
        .with(SecureAggregationMod.builder().auditLog(log(0)).build());
  }

  private Message query(ClientApp client) {
    return client.call(Message.to(1, "query", 3, RecordDict.empty()), context);
  }

  @Test
  void theLinesAreThoseThatPythonWrites() throws Exception {
    JsonObject given =
        JsonParser.parseString(Files.readString(VECTORS.resolve("messages.json")))
            .getAsJsonObject();
    Map<String, String> members = new HashMap<>();
    given
        .getAsJsonObject("members")
        .asMap()
        .forEach((name, key) -> members.put(name, key.getAsString()));
    AuditTrail trail = new AuditTrail(log(0), members, Optional.of(members.get("north")));
    for (JsonElement each : given.getAsJsonArray("messages")) {
      JsonObject sent = each.getAsJsonObject();
      Metadata about =
          new Metadata(
              -2, "", 1, -1, "", sent.get("group").getAsString(), sent.get("type").getAsString());
      trail.handle(
          Message.of(about, content(sent.getAsJsonArray("request"))),
          context,
          (request, its) -> {
            if (sent.has("code")) {
              String name =
                  sent.get("code").getAsString().toUpperCase(Locale.ROOT).replace('-', '_');
              trail.noteRefusal(request, ErrorCode.valueOf(name));
            }
            return sent.has("reply")
                ? request.reply(content(sent.getAsJsonArray("reply")))
                : request.replyError(2, SECRET);
          });
    }
    assertThat(timeless(log(0)))
        .containsExactlyElementsOf(timeless(VECTORS.resolve("north.jsonl")));
  }

  private static List<String> timeless(Path log) throws IOException {
    return Files.readString(log)
        .replaceAll("\"time\":\"\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\d\\.\\d{3}Z\"", "")
        .lines()
        .toList();
  }

  private static RecordDict content(JsonArray records) {
    RecordDict content = RecordDict.empty();
    for (JsonElement each : records) {
      JsonObject record = each.getAsJsonObject();
      Map<String, Object> values = new LinkedHashMap<>();
      Map<String, Array> arrays = new LinkedHashMap<>();
      record
          .getAsJsonObject("entries")
          .asMap()
          .forEach(
              (name, value) -> {
                if (value instanceof JsonArray numbers) {
                  arrays.put(
                      name,
                      Array.of(
                          DType.FLOAT32,
                          numbers.asList().stream()
                              .mapToDouble(JsonElement::getAsDouble)
                              .toArray()));
                } else if (value instanceof JsonPrimitive plain) {
                  values.put(name, plain.isNumber() ? plain.getAsDouble() : plain.getAsString());
                } else {
                  values.put(
                      name,
                      HexFormat.of().parseHex(value.getAsJsonObject().get("hex").getAsString()));
                }
              });
      content =
          content.with(
              record.get("name").getAsString(),
              switch (record.get("kind").getAsString()) {
                case "arrays" -> ArrayRecord.of(arrays);
                case "metrics" -> MetricRecord.of(values);
                default -> ConfigRecord.of(values);
              });
    }
    return content;
  }

  @Test
  void aRoundNamesItsCohortAndSurvivorsAndNoHiddenValue() throws IOException {
    FederationTest.federate(rig, folder, "{}");
    rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    logEveryClient();
    rig.replies =
        k ->
            RecordDict.of("arrays", rig.models.get(k))
                .with("metrics", MetricRecord.of("num-examples", 100).with("loss", 47.11));
    rig.drops.put(3L, Exchange.MASK);
    rig.assertAverageWithout(3);
    List<String> sites = new ArrayList<>();
    for (int k = 0; k < 5; k++) {
      sites.add(column(k, "site").get(0));
    }
    assertThat(sites)
        .containsExactlyInAnyOrderElementsOf(
            Federation.load(folder.resolve("federation.json")).members().keySet());
    assertThat(column(0, "packets"))
        .containsExactly("[key-announcement]", "[masked-update]", "[confirmation]", "[answer]");
    assertThat(column(0, "cohort").get(1)).isEqualTo("[" + String.join(",", sites) + "]");
    sites.remove(3);
    assertThat(column(0, "survivors").subList(2, 4))
        .containsOnly("[" + String.join(",", sites) + "]");
    assertThat(column(0, "masked").get(1)).isEqualTo("{tensors:1,parameters:40,metrics:[loss]}");
    assertThat(column(0, "clear").get(0)).endsWith("metrics:[metrics/num-examples]}");
    assertThat(log(0)).content().doesNotContain("47.11");
  }

  @Test
  void aRefinementIsLoggedWithItsSurvivors() throws IOException {
    logEveryClient();
    rig.models.replaceAll(
        model ->
            Rig.model(DoubleStream.of(model.get("w").toDoubles()).map(v -> v * 1e9).toArray()));
    rig.run(1);
    int last = lines(0).size() - 1;
    assertThat(column(0, "packets").get(last)).isEqualTo("[refined-update]");
    assertThat(column(0, "survivors").get(last)).isEqualTo("[0,1,2,3,4]");
    assertThat(column(0, "clear").get(last)).isEqualTo("{}");
  }

  @Test
  void theLinesAddUpToTheLedger() throws IOException {
    Privacy privacy = Privacy.of(1, 2);
    rig.builder.privacy(privacy);
    rig.clientSettings =
        k -> SecureAggregationMod.builder().privacy(privacy).ledger(folder.resolve("ledger" + k));
    logEveryClient();
    rig.run(2);
    assertThat(
            lines(0).stream()
                .filter(line -> line.has("rho"))
                .mapToDouble(line -> line.get("rho").getAsDouble())
                .sum())
        .isPositive()
        .isCloseTo(new Ledger(folder.resolve("ledger0")).verify().rho(), within(1e-14));
  }

  static Stream<Handler> failures() {
    return Stream.of(CRASH, ERROR_REPLY, (message, context) -> null);
  }

  @ParameterizedTest
  @MethodSource("failures")
  void aFailureGetsALineWithoutItsText(Handler failure) throws IOException {
    assertThat(query(answering(failure)).hasError()).isTrue();
    logEveryClient();
    IntFunction<Mod> secure = rig.mods;
    rig.mods =
        k -> {
          Mod mod = secure.apply(k);
          return (message, its, next) -> mod.apply(message, its, k == 0 ? failure : next);
        };
    rig.assertAverageWithout(0);
    assertThat(column(0, "outcome")).containsExactly("failed", "refused");
    assertThat(column(0, "code")).containsExactly("null", "app-failed");
    assertThat(log(0)).content().doesNotContain("patient");
  }

  @Test
  void anInterruptedAppGetsItsLine() throws IOException {
    query(
        answering(
            (message, its) -> {
              Thread.currentThread().interrupt();
              return WITH_METRIC.handle(message, its);
            }));
    assertThat(Thread.interrupted()).isTrue();
    assertThat(column(0, "clear")).containsExactly("{metrics:[m/mean]}");
  }

  static Stream<Handler> replies() {
    return Stream.of(WITH_METRIC, CRASH, ERROR_REPLY);
  }

  @ParameterizedTest
  @MethodSource("replies")
  void nothingLeavesIfItsLineCannotBeWritten(Handler reply) {
    ClientApp client =
        answering(
            (message, its) -> {
              // A second call would throw, so the app must not run once the log is known to be
              // broken.
              Files.move(log(0), folder.resolve("moved"));
              Files.createDirectory(log(0));
              return reply.handle(message, its);
            });
    for (int attempt = 0; attempt < 2; attempt++) {
      assertThat(query(client).error().reason())
          .isEqualTo("the audit log cannot be used: it is not a file; name a file");
    }
  }

  @Test
  void anUnusableLogIsRefusedWhenTheModIsBuilt() throws IOException {
    Path key = folder.resolve("site.key");
    Identity.create(key);
    String before = Files.readString(key);
    for (Path file : List.of(key, folder, folder.resolve("absent/log"))) {
      assertThatThrownBy(() -> SecureAggregationMod.builder().auditLog(file).build())
          .isInstanceOf(IllegalArgumentException.class)
          .hasMessageContaining(file.toString());
    }
    assertThat(key).hasContent(before);
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 15, 60})
  void aLineThatWasCutOffDoesNotSwallowTheNext(int kept) throws IOException {
    query(answering(WITH_METRIC));
    String cut = Files.readString(log(0)).substring(0, kept);
    Files.writeString(log(0), cut);
    query(answering(WITH_METRIC));
    query(answering(WITH_METRIC));
    List<String> lines = Files.readAllLines(log(0));
    assertThat(lines).hasSize(3).startsWith(cut);
    assertThat(lines.subList(1, 3))
        .allMatch(line -> line.matches("\\{\"version\":1,.*\"m/mean\"]}}"));
  }

  @Test
  void clientsShareALog() throws IOException {
    Mod shared = SecureAggregationMod.builder().auditLog(log(0)).build();
    rig.mods = k -> k < 3 ? shared : SecureAggregationMod.builder().auditLog(log(0)).build();
    rig.builder.survivors(5);
    rig.run(3);
    assertThat(
            column(0, "node").stream()
                .collect(Collectors.groupingBy(node -> node, Collectors.counting()))
                .values())
        .hasSize(5)
        .allMatch(count -> count >= 6);
    assertThat(column(0, "packets")).filteredOn("[masked-update]"::equals).hasSize(15);
  }
}
