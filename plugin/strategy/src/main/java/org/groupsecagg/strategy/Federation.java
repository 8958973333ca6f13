package org.groupsecagg.strategy;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Base64;
import java.util.Collections;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.protocol.Policy;
import org.groupsecagg.core.internal.quantise.Quantiser;
import org.groupsecagg.flower.internal.Text;

/**
 * The members of a federation and the weakest round that they accept. With it, a server cannot swap
 * keys, invent clients or weaken the settings. Members must get the file from each other, <b>never
 * from the server</b>.
 *
 * <pre>{@code
 * {
 *   "version": 1,
 *   "members": [{"name": "north", "publicKey": "..."}, ...],
 *   "policy": {"minSurvivors": 3, "minColluders": 1, "minRange": 1, "confirmSurvivors": true}
 * }
 * }</pre>
 *
 * <p>The policy shown is the default.
 */
public final class Federation {
  private final Map<String, String> members = new LinkedHashMap<>();
  private final Policy policy;

  private Federation(JsonFile json) {
    Set<String> keys = new HashSet<>();
    for (JsonFile member : json.objects("members", List.of("name", "publicKey"))) {
      String name = Text.printable(member.text("name"));
      byte[] key = member.key("publicKey");
      Checks.argument(
          SigningKey.isPublicKey(key),
          "the publicKey of \"%s\" is not a valid key; copy it again",
          name);
      Checks.argument(
          keys.add(HexFormat.of().formatHex(key)),
          "\"%s\" has the same publicKey as another member; each needs its own",
          name);
      Checks.argument(
          members.put(name, Base64.getEncoder().encodeToString(key)) == null,
          "the name \"%s\" occurs twice; rename one",
          name);
    }
    Checks.argument(keys.size() >= 3, "a federation needs at least 3 members, got %d", keys.size());
    JsonFile rules =
        json.object(
            "policy", List.of("minSurvivors", "minColluders", "minRange", "confirmSurvivors"));
    int survivors = rules.number("minSurvivors", 3);
    int colluders = rules.number("minColluders", 1);
    Checks.argument(
        survivors >= 3 && survivors <= keys.size(),
        "minSurvivors must be 3 to %d for %d members, got %d",
        keys.size(),
        keys.size(),
        survivors);
    Checks.argument(
        colluders >= 0 && colluders <= keys.size() - 2,
        "minColluders must be 0 to %d for %d members, got %d",
        keys.size() - 2,
        keys.size(),
        colluders);
    double range = rules.real("minRange", 1);
    Checks.argument(
        range >= 0 && range <= Quantiser.DEFAULT_RANGE, "minRange must be 0 to 8, got %s", range);
    policy =
        new Policy(
            survivors, colluders, rules.flag("confirmSurvivors", true), range, Set.copyOf(keys));
  }

  /** Reads a federation file. A misspelt or repeated key is an error, never a weaker policy. */
  public static Federation load(Path file) throws IOException {
    return JsonFile.read(file, List.of("members", "policy"), Federation::new);
  }

  /** Returns each member's public key by name. */
  public Map<String, String> members() {
    return Collections.unmodifiableMap(members);
  }

  Policy policy() {
    return policy;
  }

  /** Returns the members' names and the policy in force. */
  @Override
  public String toString() {
    return Checks.text(
        "members %s, minSurvivors %d, minColluders %d, confirmSurvivors %s, minRange %s",
        members.keySet(),
        policy.minSurvivors(),
        policy.minColluders(),
        policy.confirmSurvivors(),
        policy.minRange());
  }
}
