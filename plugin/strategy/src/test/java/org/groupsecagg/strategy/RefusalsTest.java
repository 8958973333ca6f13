package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.ToDoubleFunction;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.Metadata;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.groupsecagg.strategy.internal.storage.Ledger;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** The messages of docs/refusals.json, which the Python tests read too. */
class RefusalsTest {
  private static final Path DOCS = Path.of("../../docs");
  private static final HexFormat HEX = HexFormat.of();

  @TempDir Path folder;
  private final Map<Integer, String> members = new HashMap<>();
  private final Context context = new Context(1, 1, ConfigRecord.empty());
  private double examples;

  private static JsonObject file() throws IOException {
    return JsonParser.parseString(Files.readString(DOCS.resolve("refusals.json")))
        .getAsJsonObject();
  }

  static Stream<Named<JsonObject>> vectors() throws IOException {
    return file().getAsJsonArray("vectors").asList().stream()
        .map(JsonElement::getAsJsonObject)
        .map(
            vector -> Named.of("Check " + vector.get("check") + ": " + vector.get("text"), vector));
  }

  @ParameterizedTest
  @MethodSource("vectors")
  void theLastMessageIsRefusedWithItsCode(JsonObject vector) throws IOException {
    Handler app =
        (message, c) ->
            message.reply(
                RecordDict.of("arrays", ArrayRecord.of("w", Array.of(0.25f, 0.25f)))
                    .with("metrics", MetricRecord.of("loss", 0.5).with("num-examples", examples)));
    ClientApp client =
        ClientApp.create()
            .onTrain(app)
            .onEvaluate(app)
            .on("query", app)
            .with(mod(vector.getAsJsonObject("client")));
    List<Message> replies = new ArrayList<>();
    List<String> log =
        Logs.warningsOf(
            () ->
                vector
                    .getAsJsonArray("messages")
                    .forEach(sent -> replies.add(send(client, sent.getAsJsonObject()))));
    Message last = replies.remove(replies.size() - 1);
    String code = vector.get("code").getAsString();
    for (int i = 0; i < replies.size(); i++) {
      JsonElement refused =
          vector.getAsJsonArray("messages").get(i).getAsJsonObject().get("refused");
      if (refused == null) {
        assertThat(replies.get(i).hasError()).isFalse();
      } else {
        assertThat(WireVersions.readRefusal(replies.get(i).error().reason()).code())
            .hasToString(refused.getAsString());
      }
    }
    assertThat(last.error().reason()).contains(vector.get("text").getAsString());
    assertThat(log.get(log.size() - 1)).as("the client's own code").contains("(" + code + ")");
    assertThat(WireVersions.readRefusal(last.error().reason()).code())
        .as("the code that a server reads")
        .hasToString(code);
    List<String> lines = Files.readAllLines(folder.resolve("audit.jsonl"));
    assertThat(lines).hasSize(replies.size() + 1);
    assertThat(lines.get(replies.size())).endsWith("\"code\":\"" + code + "\"}");
  }

  @Test
  void theManualTheCodesTheVectorsAndBothSourcesHaveTheSameChecks() throws IOException {
    List<MatchResult> rows =
        Pattern.compile("^\\| (\\d+) \\| `([\\w-]+)`", Pattern.MULTILINE)
            .matcher(Files.readString(DOCS.resolve("auditors/checks.md")))
            .results()
            .toList();
    Set<String> checks =
        rows.stream().map(row -> row.group(1) + " " + row.group(2)).collect(Collectors.toSet());
    assertThat(
            vectors()
                .map(Named::getPayload)
                .map(v -> v.get("check") + " " + v.get("code").getAsString()))
        .hasSameElementsAs(checks);
    for (String language : List.of("core/src/main strategy/src/main", "python/src")) {
      Set<String> cited = new HashSet<>();
      for (String folder : language.split(" ", -1)) {
        try (Stream<Path> files = Files.walk(Path.of("..", folder))) {
          for (Path source :
              files.filter(path -> path.toString().matches(".*[.](java|py)")).toList()) {
            Pattern.compile("Check (\\d+):")
                .matcher(Files.readString(source))
                .results()
                .forEach(found -> cited.add(found.group(1)));
          }
        }
      }
      assertThat(cited)
          .as(language)
          .hasSameElementsAs(rows.stream().map(row -> row.group(1)).toList());
    }
  }

  private Mod mod(JsonObject client) throws IOException {
    SecureAggregationMod.Builder builder = SecureAggregationMod.builder();
    if (client.has("federation")) {
      JsonArray identities = file().getAsJsonArray("identities");
      JsonObject own = identities.get(0).getAsJsonObject().deepCopy();
      own.addProperty("version", 1);
      for (int k = 0; k < identities.size(); k++) {
        identities.get(k).getAsJsonObject().remove("privateKey");
        identities.get(k).getAsJsonObject().addProperty("name", "site " + k);
      }
      JsonObject federation = client.getAsJsonObject("federation");
      federation.add("members", identities);
      Path key = Files.writeString(folder.resolve("identity"), own.toString());
      Files.setPosixFilePermissions(key, PosixFilePermissions.fromString("rw-------"));
      builder.federation(
          Federation.load(Files.writeString(folder.resolve("federation"), federation.toString())),
          Identity.load(key));
    }
    if (client.has("hideMetrics")) {
      builder.hideMetrics();
    }
    if (client.has("maskQueries")) {
      builder.maskQueries();
    }
    if (client.has("privacy")) {
      ToDoubleFunction<String> given =
          name -> client.getAsJsonObject("privacy").get(name).getAsDouble();
      builder.privacy(
          client.getAsJsonObject("privacy").has("epsilon")
              ? Privacy.budget(
                  given.applyAsDouble("clipNorm"),
                  given.applyAsDouble("epsilon"),
                  given.applyAsDouble("delta"),
                  (int) given.applyAsDouble("rounds"))
              : Privacy.of(
                  given.applyAsDouble("clipNorm"), given.applyAsDouble("noiseMultiplier")));
    }
    if (client.has("ledger")) {
      Ledger ledger = new Ledger(folder.resolve("ledger"));
      ledger.charge(
          client.getAsJsonObject("ledger").get("rho").getAsDouble(), Double.POSITIVE_INFINITY);
      for (int left = client.getAsJsonObject("ledger").get("failures").getAsInt();
          left > 0;
          left--) {
        ledger.begin(Integer.MAX_VALUE);
      }
      builder.ledger(folder.resolve("ledger"));
    }
    return builder.auditLog(folder.resolve("audit.jsonl")).build();
  }

  private Message send(ClientApp client, JsonObject sent) {
    examples = sent.has("examples") ? sent.get("examples").getAsDouble() : 10;
    float first = sent.has("infinite") ? Float.POSITIVE_INFINITY : 0;
    RecordDict content = RecordDict.of("arrays", ArrayRecord.of("w", Array.of(first, 0)));
    for (String record : List.of("config", "header")) {
      if (sent.has(record)) {
        Map<String, Object> entries = new LinkedHashMap<>();
        sent.getAsJsonObject(record)
            .asMap()
            .forEach(
                (name, value) ->
                    entries.put(
                        name,
                        name.matches("packet.*|mask")
                            ? packet(value.getAsString(), sent.has("damaged"))
                            : value.getAsString()));
        content =
            content.with(
                record.equals("header") ? MessageCodec.HEADER : record, ConfigRecord.of(entries));
      }
    }
    Message reply =
        client.call(
            Message.of(new Metadata(1, "", 1, 1, "", "", sent.get("type").getAsString()), content),
            context);
    if (!reply.hasError()) {
      MessageCodec.header(reply.content()).asMap().values().forEach(this::noteMember);
    }
    return reply;
  }

  /**
   * A member is the first field of a key announcement: a key, its claims, an identity and a
   * signature.
   */
  private void noteMember(Object entry) {
    if (entry instanceof ByteBuffer bytes
        && bytes.limit() > 32
        && bytes.get(0) == 'G'
        && bytes.get(8) == 1) {
      int version = bytes.get(4);
      int claimsEnd = 32 + 36 + (version == 1 ? 8 : 16);
      byte[] member = new byte[claimsEnd - 32 + 8 + (bytes.get(claimsEnd) == 0 ? 0 : 96)];
      bytes.get(32, member);
      members.put(version, HEX.formatHex(member));
    }
  }

  private byte[] packet(String hex, boolean damaged) {
    String member = members.getOrDefault(Integer.parseInt(hex.substring(8, 10), 16), "");
    byte[] header =
        Packet.of(
                ByteBuffer.wrap(HEX.parseHex(hex.replace("{member}", member))),
                Segments.EMPTY,
                Workers.CALLER)
            .header();
    header[header.length - 1] ^= (byte) (damaged ? 0xff : 0);
    return header;
  }
}
