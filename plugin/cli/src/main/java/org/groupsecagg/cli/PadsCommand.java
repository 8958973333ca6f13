package org.groupsecagg.cli;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.groupsecagg.cli.internal.options.SchemeOptions;
import org.groupsecagg.strategy.Pads;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code groupsecagg pads}. */
@Command(
    name = "pads",
    description = "Makes one-time pads, and shows what is left.",
    subcommands = {PadsCommand.Make.class, PadsCommand.Status.class})
final class PadsCommand {
  @Command(
      name = "make",
      description = {
        "Makes one client's pads. Every client runs this with the same settings.",
        "Then move each file in FOLDER/outbox to its peer's FOLDER, over a private link."
      })
  static final class Make extends Subcommand {
    @Parameters(paramLabel = "FOLDER", description = "Where this client keeps its pads.")
    Path folder = Path.of("");

    @Option(
        names = "--client",
        required = true,
        paramLabel = "I",
        description = "This client's place in the cohort, from 0.")
    int client;

    @Option(
        names = "--clients",
        required = true,
        paramLabel = "K",
        description = "The size of the cohort.")
    int clients;

    @Option(
        names = "--rounds",
        required = true,
        paramLabel = "R",
        description = "Rounds that the pads last.")
    int rounds;

    @Option(
        names = "--parameters",
        required = true,
        paramLabel = "L",
        description = "The most parameters that the model has.")
    int parameters;

    @Option(
        names = "--tensors",
        paramLabel = "N",
        description = "The most tensors that the model has. Default: 1,024.")
    @Nullable Integer tensors;

    @Mixin SchemeOptions scheme = new SchemeOptions();

    @Option(
        names = "--entropy",
        paramLabel = "DEVICE",
        description = "A source such as /dev/hwrng. Default: the operating system's generator.")
    @Nullable Path entropy;

    @Override
    void run() throws IOException {
      Pads.Maker maker = Pads.maker(clients, rounds, parameters);
      Optional.ofNullable(scheme.design).ifPresent(maker::design);
      Optional.ofNullable(scheme.survivors).ifPresent(maker::survivors);
      Optional.ofNullable(scheme.colluders).ifPresent(maker::colluders);
      Optional.ofNullable(tensors).ifPresent(maker::tensors);
      Optional.ofNullable(entropy).ifPresent(maker::entropy);
      List<Path> outbox = maker.make(client, folder);
      print(
          "Made pads for %d rounds. Move each file to its peer over a private link, and keep no"
              + " copy:",
          rounds);
      for (int i = 0; i < outbox.size(); i++) {
        print("  %s  to client %d", outbox.get(i), i < client ? i : i + 1);
      }
    }
  }

  @Command(
      name = "status",
      description = "Checks a client's pads against their checksums, and shows how many are left.")
  static final class Status extends Subcommand {
    @Parameters(
        paramLabel = "FOLDER",
        description = "A folder with a client's own pads and its peers' files.")
    Path folder = Path.of("");

    @Override
    void run() throws IOException {
      Pads pads = Pads.open(folder);
      pads.verify();
      print("%s", pads);
      print("%d of %d rounds left", pads.roundsLeft(), pads.rounds());
      if (pads.isRunningOut()) {
        warn("the pads are running out; make and exchange new ones with: groupsecagg pads make");
      }
      Path outbox = folder.resolve("outbox");
      if (Files.isDirectory(outbox)) {
        try (Stream<Path> files = Files.list(outbox)) {
          if (files.findAny().isPresent()) {
            warn(
                "%s still holds files, which are never erased as pads are spent; delete each once"
                    + " its peer has it",
                outbox);
          }
        }
      }
    }
  }
}
