package org.groupsecagg.cli;

import static java.util.Objects.requireNonNullElse;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.strategy.Federation;
import org.groupsecagg.strategy.internal.storage.FederationFile;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code groupsecagg federation}. */
@Command(
    name = "federation",
    description =
        "Checks a federation file, and prints its members and the policy in force. With --member,"
            + " it first writes the file, with the strict policy; edit the file to relax that.")
final class FederationCommand extends Subcommand {
  private static final int DEFAULT_VERSION = 2;

  @Parameters(paramLabel = "FILE", description = "The federation file. It is never overwritten.")
  Path file = Path.of("");

  @Option(
      names = "--member",
      paramLabel = "NAME=KEY",
      description = "A member, with the public key that `groupsecagg identity` printed. Repeat it.")
  List<String> members = new ArrayList<>();

  @Option(
      names = "--file-version",
      paramLabel = "N",
      description =
          "With --member: 3 also stops a lying server from clipping updates or picking their"
              + " weight, and needs release 0.3.0 on every member. Default: 2, which 0.2.0 reads"
              + " too.")
  @Nullable Integer version;

  @Mixin PrivacyOptions noise = new PrivacyOptions();

  @Option(
      names = "--rounds",
      paramLabel = "R",
      description = "With --epsilon: the rounds that the budget pays for.")
  @Nullable Integer rounds;

  @Override
  void run() throws IOException {
    Map<String, Object> policy = policy();
    if (members.isEmpty()) {
      Checks.argument(
          policy.isEmpty(), "noise is set when a file is written; add each --member NAME=KEY");
      Checks.argument(
          version == null,
          "the version is set when a file is written; edit \"version\" in this one");
    } else {
      FederationFile.write(
          file,
          requireNonNullElse(version, DEFAULT_VERSION),
          members.stream().map(FederationCommand::member).toList(),
          policy);
    }
    Federation federation = Federation.load(file);
    print("%s", federation);
    federation.members().forEach((name, key) -> row(name, "%s", key));
    if (!FederationFile.read(file).policy().isStrictFederation()) {
      warn("version 1 leaves metrics, failures and weights open; change \"version\" to 3");
    }
  }

  private static Map.Entry<String, String> member(String flag) {
    String[] parts = flag.split("=", 2);
    Checks.argument(
        parts.length == 2 && !parts[0].isBlank() && !parts[1].isBlank(),
        "each --member must be NAME=KEY, with a name and its public key");
    return Map.entry(parts[0].strip(), parts[1].strip());
  }

  private Map<String, Object> policy() {
    Checks.argument(
        noise.epsilon == null ? rounds == null && noise.delta == null : rounds != null,
        "a budget needs both --epsilon and --rounds; --delta belongs to it");
    Privacy privacy = noise.privacy(requireNonNullElse(rounds, 1));
    if (privacy == null) {
      return Map.of();
    }
    Map<String, Object> settings = new LinkedHashMap<>();
    settings.put("clipNorm", privacy.clipNorm());
    if (rounds == null) {
      settings.put("noiseMultiplier", privacy.noiseMultiplier());
    } else {
      settings.put("epsilon", privacy.epsilon());
      settings.put("delta", privacy.delta());
      settings.put("rounds", privacy.rounds());
    }
    return Map.of("privacy", settings);
  }
}
