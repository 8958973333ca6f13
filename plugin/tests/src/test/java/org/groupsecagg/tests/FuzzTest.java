package org.groupsecagg.tests;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.Gson;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.zip.GZIPOutputStream;
import org.groupsecagg.demo.Mnist;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.internal.checkpoint.CheckpointFolder;
import org.groupsecagg.strategy.Federation;
import org.groupsecagg.strategy.Identity;
import org.groupsecagg.strategy.Pads;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class FuzzTest {
  @TempDir Path folder;

  @ParameterizedTest
  @ValueSource(strings = {"model.npy", "model.npz", "model.safetensors"})
  void modelFiles(String name) throws IOException {
    Path file = folder.resolve(name);
    ArrayRecord model = ArrayRecord.of("arr_0", Array.of(1, 2, 3, 4, 5, 6).reshape(2, 3));
    model.save(file);
    byte[] valid = Files.readAllBytes(file);
    Fuzz.run(
        IOException.class,
        (mutate, random) -> {
          ArrayRecord read = ArrayRecord.load(Files.write(file, mutate.apply(valid)));
          if (name.endsWith("z")) { // An archive has checksums, so its values are right or refused.
            assertThat(read.asMap().values()).isSubsetOf(model.asMap().values());
          }
        });
  }

  @Test
  void shardIndexes() throws IOException {
    ArrayRecord model = ArrayRecord.of("a", Array.of(1, 2)).with("b", Array.of(3));
    for (String name : model.asMap().keySet()) {
      ArrayRecord.of(name, model.get(name)).save(folder.resolve(name + ".safetensors"));
    }
    byte[] valid =
        "{'metadata':{'total_size':12},'weight_map':{'a':'a.safetensors','b':'b.safetensors'}}"
            .replace('\'', '"')
            .getBytes(UTF_8);
    Path index = folder.resolve("model.safetensors.index.json");
    assertThat(ArrayRecord.load(Files.write(index, valid))).isEqualTo(model);
    Fuzz.run(
        IOException.class,
        (mutate, random) ->
            assertThat(ArrayRecord.load(Files.write(index, mutate.apply(valid)))).isEqualTo(model));
  }

  @Test
  void unfinishedRounds() {
    byte[] valid = "{\"version\":1,\"round\":1,\"state\":{\"rho\":0.125}}".getBytes(UTF_8);
    ArrayRecord model = ArrayRecord.of("w", Array.of(1));
    Fuzz.run(
        UncheckedIOException.class,
        (mutate, random) -> {
          Files.write(folder.resolve("unfinished-round.json"), mutate.apply(valid));
          CheckpointFolder checkpoints = new CheckpointFolder(folder, 1, model);
          checkpoints.resume(model);
          assertThat(checkpoints.journal().takeRecovered()).isPresent();
        });
  }

  @Test
  void idxFiles() throws IOException {
    byte[] images =
        ByteBuffer.allocate(16 + 2 * 784).putInt(0x803).putInt(2).putInt(28).putInt(28).array();
    ByteArrayOutputStream labels = new ByteArrayOutputStream();
    try (OutputStream gzip = new GZIPOutputStream(labels)) {
      gzip.write(ByteBuffer.allocate(10).putInt(0x801).putInt(2).array());
    }
    Files.write(folder.resolve("t10k-images"), images);
    Files.write(folder.resolve("t10k-labels"), labels.toByteArray());
    Fuzz.run(
        IOException.class,
        (mutate, random) -> {
          boolean first = random.nextBoolean();
          Files.write(folder.resolve("train-images"), first ? mutate.apply(images) : images);
          Files.write(
              folder.resolve("train-labels"),
              first ? labels.toByteArray() : mutate.apply(labels.toByteArray()));
          assertThat(Mnist.read(folder).train().size()).isEqualTo(2);
        });
  }

  @Test
  void padFiles() throws IOException {
    Path own = folder.resolve("0");
    Pads.Maker maker = Pads.maker(3, 2, 4).tensors(1);
    maker.make(0, own);
    for (int peer = 1; peer < 3; peer++) {
      Files.move(
          maker.make(peer, folder.resolve("" + peer)).get(0), own.resolve(peer + "-to-0.pad"));
    }
    Map<Path, byte[]> valid = new HashMap<>();
    for (String name : List.of("own.pad", "1-to-0.pad", "2-to-0.pad")) {
      valid.put(own.resolve(name), Files.readAllBytes(own.resolve(name)));
    }
    Fuzz.run(
        IOException.class,
        (mutate, random) -> {
          for (Map.Entry<Path, byte[]> whole : valid.entrySet()) {
            Files.write(whole.getKey(), whole.getValue());
          }
          Path file = own.resolve(random.nextBoolean() ? "own.pad" : "1-to-0.pad");
          byte[] changed = mutate.apply(valid.get(file));
          Files.write(file, changed);
          Pads pads = Pads.open(own);
          pads.verify();
          // Damage may go unseen only by marking pads as spent.
          assertThat(Arrays.equals(valid.get(file), changed) || pads.roundsLeft() < 2).isTrue();
        });
  }

  @Test
  void federationFiles() throws IOException {
    List<Map<String, String>> members = new ArrayList<>();
    for (String name : List.of("a", "b", "c")) {
      members.add(
          Map.of("name", name, "publicKey", Identity.create(folder.resolve(name)).publicKey()));
    }
    byte[] valid =
        ("{\"version\":1,\"policy\":{\"minColluders\":1},\"members\":"
                + new Gson().toJson(members)
                + "}")
            .getBytes(UTF_8);
    Fuzz.run(
        IOException.class,
        (mutate, random) -> Federation.load(Files.write(folder.resolve("f"), mutate.apply(valid))));
  }
}
