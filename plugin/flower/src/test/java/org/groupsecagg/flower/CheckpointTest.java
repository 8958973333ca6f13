package org.groupsecagg.flower;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.groupsecagg.flower.Clients.adding;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import org.groupsecagg.flower.internal.AtomicFile;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class CheckpointTest {
  @TempDir Path folder;

  private static Result train(int rounds, Path checkpoints) {
    return Clients.run(
        FedAdam.of(FedAvg.create()),
        RunOptions.builder(rounds).checkpoints(checkpoints).build(),
        adding(1, 3),
        adding(-2, 1));
  }

  @Test
  void aResumedRunEqualsAnUnbrokenOne() throws IOException {
    train(2, folder);
    Files.writeString(folder.resolve(".left-by-a-crash.partial"), "half a file");
    Result resumed = train(5, folder);
    assertThat(resumed.trainMetrics()).containsOnlyKeys(3, 4, 5);
    assertThat(resumed.arrays()).isEqualTo(train(5, folder.resolve("unbroken")).arrays());
  }

  @Test
  void aCheckpointOfFormatVersion1Resumes() throws IOException {
    Files.copy(
        Path.of("src/test/resources/v1/round-000002.npz"), folder.resolve("round-000002.npz"));
    Result resumed = train(3, folder);
    assertThat(resumed.trainMetrics()).containsOnlyKeys(3);
    assertThat(resumed.arrays()).isEqualTo(train(3, folder.resolve("unbroken")).arrays());
  }

  @Test
  void aDamagedOrForeignCheckpointIsAnErrorAndIsKept() throws IOException {
    train(2, folder);
    Path newest = folder.resolve("round-000002.npz");
    ArrayRecord whole = ArrayRecord.load(newest);
    whole.with("model/w", Array.of(1, 2, 3)).save(newest);
    assertThatThrownBy(() -> train(3, folder)).hasMessageContainingAll("round-000002.npz", "shape");
    whole.with("version", Array.of(DType.INT64, 2).reshape()).save(newest);
    assertThatThrownBy(() -> train(3, folder)).hasMessageContaining("newer release");
    Files.write(newest, Arrays.copyOf(Files.readAllBytes(newest), 200));
    assertThatThrownBy(() -> train(3, folder)).hasMessageContainingAll("cut off", "move it away");
    assertThat(newest).hasSize(200);
  }

  @Test
  void aFailedWriteLeavesTheOldFileAndNothingElse() throws IOException {
    Path file = Files.writeString(folder.resolve("model"), "old");
    assertThatThrownBy(
            () ->
                AtomicFile.write(
                    file,
                    out -> {
                      out.write(new byte[100_000]);
                      throw new IOException("disk full");
                    }))
        .hasMessage("disk full");
    assertThat(file).hasContent("old");
    assertThat(folder.toFile().list()).containsExactly("model");
  }

  @Test
  void onlyTheNewestAreKeptAndOtherFilesStay() throws IOException {
    train(2, folder);
    Files.createFile(folder.resolve("notes.npz"));
    Clients.run(
        FedAvg.create(),
        RunOptions.builder(5).checkpoints(folder).keepCheckpoints(2).build(),
        adding(1, 1),
        adding(1, 1));
    assertThat(folder.toFile().list())
        .containsExactlyInAnyOrder("notes.npz", "round-000004.npz", "round-000005.npz");
    assertThatThrownBy(() -> RunOptions.builder(1).keepCheckpoints(2).build())
        .hasMessageContaining("set checkpoints");
    assertThatThrownBy(() -> RunOptions.builder(1).keepCheckpoints(0))
        .hasMessageContaining("at least 1");
  }

  @Test
  void aRunWhoseTensorsChangedResumesOnlyFromItsOwnInitialModel() {
    ClientApp growing = Clients.replying(RecordDict.trained(Clients.model(1, 2, 3), 1));
    RunOptions options = RunOptions.builder(1).checkpoints(folder).build();
    Clients.run(FedAvg.create(), options, growing, growing);
    try (InProcessGrid none = InProcessGrid.of(List.of())) {
      assertThat(FedAvg.create().start(none, Clients.ZERO, options).arrays())
          .isEqualTo(Clients.model(1, 2, 3));
      assertThatThrownBy(() -> FedAvg.create().start(none, Clients.model(0), options))
          .hasMessageContaining("began with other tensors");
    }
  }
}
