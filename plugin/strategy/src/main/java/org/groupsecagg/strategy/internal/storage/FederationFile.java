package org.groupsecagg.strategy.internal.storage;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.toUnmodifiableSet;

import com.google.gson.GsonBuilder;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.Base64;
import java.util.Collections;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.flower.internal.AtomicFile;
import org.groupsecagg.flower.internal.Text;
import org.jspecify.annotations.Nullable;

/**
 * What a federation file says.
 *
 * @param members each member's public key in Base64, by name
 */
public record FederationFile(Map<String, String> members, Policy policy) {
  private static final int NEWEST = 3;
  private static final int VERSION_1_MOST_RANGE = 8;
  private static final List<String> KEYS = List.of("members", "policy");
  private static final List<String> FIRST_SETTINGS =
      List.of("minSurvivors", "minColluders", "minRange", "confirmSurvivors");
  private static final List<String> ADDED_SETTINGS =
      List.of("hideMetrics", "maxFailures", "maxWeight", "privacy");

  public static FederationFile read(Path file) throws IOException {
    return JsonFile.read(file, NEWEST, KEYS, FederationFile::parse);
  }

  /**
   * Writes a new file, if it would be read without an error.
   *
   * @param members names with their public keys
   * @param policy the settings that differ from the defaults
   */
  public static void write(
      Path file, int version, List<Map.Entry<String, String>> members, Map<String, Object> policy)
      throws IOException {
    Map<String, Object> json = new LinkedHashMap<>();
    json.put("version", version);
    json.put(
        "members",
        members.stream()
            .map(m -> new TreeMap<>(Map.of("name", m.getKey(), "publicKey", m.getValue())))
            .toList());
    json.put("policy", policy);
    String text = new GsonBuilder().setPrettyPrinting().disableHtmlEscaping().create().toJson(json);
    JsonFile.parse(text, NEWEST, KEYS, FederationFile::parse);
    if (Files.exists(file, LinkOption.NOFOLLOW_LINKS)) {
      throw new IOException(file + " already exists; edit it, or choose another name");
    }
    AtomicFile.write(file, out -> out.write((text + "\n").getBytes(UTF_8)));
  }

  private static FederationFile parse(JsonFile json) {
    boolean strict = json.number("version") >= 2;
    Map<String, String> members = members(json);
    JsonFile settings =
        json.object(
            "policy", Stream.concat(FIRST_SETTINGS.stream(), ADDED_SETTINGS.stream()).toList());
    for (String key : ADDED_SETTINGS) {
      Checks.argument(
          strict || !settings.has(key),
          "\"%s\" needs \"version\": 2, which is stricter by default; change the version",
          key);
    }
    return new FederationFile(members, policy(settings, members, json.number("version")));
  }

  private static Map<String, String> members(JsonFile json) {
    Map<String, String> members = new LinkedHashMap<>();
    Set<String> keys = new HashSet<>();
    for (JsonFile member : json.objects("members", List.of("name", "publicKey"))) {
      String name = Text.printable(member.text("name"));
      byte[] key = publicKey(member, name);
      String encoded = Base64.getEncoder().encodeToString(key);
      Checks.argument(
          SigningKey.isPublicKey(key),
          "the publicKey of \"%s\" is not a valid key; copy it again",
          name);
      Checks.argument(
          keys.add(encoded),
          "\"%s\" has the same publicKey as another member; each needs its own",
          name);
      Checks.argument(
          members.put(name, encoded) == null, "the name \"%s\" occurs twice; rename one", name);
    }
    Checks.argument(keys.size() >= 3, "a federation needs at least 3 members, got %d", keys.size());
    return Collections.unmodifiableMap(members);
  }

  private static byte[] publicKey(JsonFile member, String name) {
    try {
      return member.key("publicKey");
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException("member \"" + name + "\": " + e.getMessage(), e);
    }
  }

  private static Policy policy(JsonFile settings, Map<String, String> members, int version) {
    boolean strict = version >= 2;
    int count = members.size();
    int colluders = settings.number("minColluders", 1);
    Checks.argument(
        colluders >= 0 && colluders <= count - 2,
        "minColluders must be 0 to %d for %d members, got %d",
        count - 2,
        count,
        colluders);
    boolean confirm = settings.flag("confirmSurvivors", true);
    int floor = Math.max(Math.max(3, colluders + 2), confirm ? (count + colluders) / 2 + 1 : 0);
    int survivors = settings.number("minSurvivors", strict ? Math.max(floor, count * 4 / 5) : 3);
    Checks.argument(
        survivors >= 3 && survivors <= count,
        "minSurvivors must be 3 to %d for %d members, got %d",
        count,
        count,
        survivors);
    double range = settings.real("minRange", 1);
    Checks.argument(
        strict || (range >= 0 && range <= VERSION_1_MOST_RANGE),
        "minRange must be 0 to 8, got %s; a wider one needs \"version\": 2",
        range);
    Checks.argument(
        range >= 0 && range <= Scale.LARGEST_RANGE, "minRange must be 0 to 1e200, got %s", range);
    Set<String> keys =
        members.values().stream()
            .map(key -> HexFormat.of().formatHex(Base64.getDecoder().decode(key)))
            .collect(toUnmodifiableSet());
    if (!strict) {
      return Policy.lenient(1, keys, survivors, colluders, confirm, range);
    }
    int honest = count - colluders;
    boolean hideMetrics = settings.flag("hideMetrics", true);
    int failures = settings.number("maxFailures", 3);
    Checks.argument(failures >= 1, "maxFailures must be at least 1, got %d", failures);
    double weight = settings.real("maxWeight", 0.9);
    Checks.argument(
        weight >= 1.0 / honest && weight <= 1,
        "maxWeight must be a fraction from 1/%d, an equal share, to 1, got %s",
        honest,
        weight);
    Privacy privacy = privacy(settings);
    Checks.argument(
        privacy == null || (hideMetrics && confirm),
        "\"privacy\" holds only with hideMetrics and confirmSurvivors; leave both true");
    return new Policy(
        version,
        keys,
        survivors,
        colluders,
        confirm,
        range,
        hideMetrics,
        failures,
        weight,
        privacy,
        false);
  }

  private static @Nullable Privacy privacy(JsonFile settings) {
    if (!settings.has("privacy")) {
      return null;
    }
    JsonFile json =
        settings.object(
            "privacy", List.of("clipNorm", "noiseMultiplier", "epsilon", "delta", "rounds"));
    boolean budget = json.has("epsilon") || json.has("delta") || json.has("rounds");
    Checks.argument(
        budget != json.has("noiseMultiplier"),
        "\"privacy\" takes clipNorm with either noiseMultiplier, or epsilon, delta and rounds");
    return budget
        ? Privacy.budget(
            json.real("clipNorm"), json.real("epsilon"), json.real("delta"), json.number("rounds"))
        : Privacy.of(json.real("clipNorm"), json.real("noiseMultiplier"));
  }
}
