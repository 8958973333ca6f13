package org.groupsecagg.strategy.internal.audit;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import java.math.BigDecimal;
import java.math.RoundingMode;
import java.time.Instant;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.util.Collection;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.flower.Metadata;

/**
 * Words the line for one request, in the format of docs/auditors/stored-formats.md. Python writes
 * the same bytes.
 *
 * @param site this client's name in its federation
 * @param names the members of the round's cohort, by their places
 */
record AuditLine(
    Metadata about, Optional<String> site, RequestFacts request, Map<Integer, String> names) {
  private static final Gson JSON = new GsonBuilder().disableHtmlEscaping().create();
  private static final DateTimeFormatter TIME =
      DateTimeFormatter.ofPattern("uuuu-MM-dd'T'HH:mm:ss.SSSX", Locale.ROOT)
          .withZone(ZoneOffset.UTC);

  /** The server chooses a message's type and group, and must not fill the site's disk with them. */
  private static final int LONGEST_TEXT = 200;

  /**
   * The two languages print floats differently, so a privacy cost has a fixed number of decimals.
   */
  private static final int DECIMALS = 15;

  String answered(ReplyFacts reply) {
    Map<String, Object> line = start("answered");
    if (!reply.packets().isEmpty()) {
      line.put("packets", reply.packets());
    }
    if (reply.symbols() > 0) {
      line.put("symbols", reply.symbols());
    }
    if (reply.hasMaskedUpdate()) {
      line.put("masked", request.mask.map(mask -> masked(mask.layout())).orElse(Map.of()));
    }
    line.put("clear", reply.clear());
    String text = text(line);
    return request
        .mask
        .filter(mask -> reply.hasMaskedUpdate())
        .map(mask -> mask.layout().noise())
        .map(noise -> new BigDecimal(noise.cost()).setScale(DECIMALS, RoundingMode.CEILING))
        .map(rho -> text.substring(0, text.length() - 1) + ",\"rho\":" + rho.toPlainString() + "}")
        .orElse(text);
  }

  String refused(ErrorCode code) {
    Map<String, Object> line = start("refused");
    line.put("code", code.toString());
    return text(line);
  }

  String failed() {
    return text(start("failed"));
  }

  private Map<String, Object> start(String outcome) {
    Map<String, Object> line = new LinkedHashMap<>();
    line.put("version", 1);
    line.put("time", TIME.format(Instant.now()));
    site.ifPresent(name -> line.put("site", name));
    // As text, since many readers of JSON round numbers of 64 bits.
    line.put("node", Long.toUnsignedString(about.dstNodeId()));
    line.put("flowerRun", Long.toUnsignedString(about.runId()));
    line.put("type", shortened(about.messageType()));
    if (!about.groupId().isEmpty()) {
      line.put("group", shortened(about.groupId()));
    }
    addWhatWasTold(line);
    line.put("outcome", outcome);
    return line;
  }

  private void addWhatWasTold(Map<String, Object> line) {
    request.start.ifPresent(
        start -> {
          line.put("run", start.run());
          line.put("round", start.round());
        });
    line.put("digests", request.digests);
    if (request.unreadable) {
      line.put("unreadable", true);
    }
    request.mask.ifPresent(
        mask -> {
          line.put("design", mask.parameters().design().toString());
          line.put("clients", mask.parameters().clients());
          line.put("minSurvivors", mask.parameters().survivors());
          line.put("colluders", mask.parameters().colluders());
          line.put("cohort", named(mask.members().keySet()));
        });
    request.survivors.ifPresent(
        places -> {
          line.put("survivors", named(places));
          line.put("survivorPlaces", places.stream().map(Integer::toUnsignedLong).toList());
        });
  }

  private List<Object> named(Collection<Integer> places) {
    return places.stream()
        .map(
            place ->
                Objects.<Object>requireNonNullElse(names.get(place), Integer.toUnsignedLong(place)))
        .toList();
  }

  /** Says what a masked update holds, if the request lists that, as wire version 1 does not. */
  private static Map<String, Object> masked(VectorLayout layout) {
    UpdateSchema schema = layout.schema();
    Map<String, Object> masked = new LinkedHashMap<>();
    if (!schema.tensors().isEmpty() || !schema.metrics().isEmpty()) {
      masked.put("tensors", schema.tensors().size());
      masked.put(
          "parameters", schema.tensors().stream().mapToLong(UpdateSchema.Tensor::size).sum());
      masked.put(
          "metrics", schema.metrics().stream().map(metric -> metric.name().toString()).toList());
    }
    if (layout.query()) {
      masked.put(
          "totals", schema.tensors().stream().map(entry -> entry.name().toString()).toList());
    }
    return masked;
  }

  private static String shortened(String text) {
    int length = Math.min(LONGEST_TEXT, text.codePointCount(0, text.length()));
    return text.substring(0, text.offsetByCodePoints(0, length));
  }

  /** A line is all ASCII, so that no change of encoding alters it. */
  private static String text(Map<String, Object> line) {
    StringBuilder ascii = new StringBuilder();
    JSON.toJson(line)
        .chars()
        .forEach(
            c ->
                ascii.append(
                    c <= '~'
                        ? Character.toString(c)
                        : "\\u" + HexFormat.of().toHexDigits((char) c)));
    return ascii.toString();
  }
}
