package org.groupsecagg.flower.internal.files;

import static java.nio.charset.StandardCharsets.UTF_16LE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.internal.TensorType;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ShardsTest {
  private static final String INDEX = "model.safetensors.index.json";
  private static final String FIRST = "model-00001-of-00002.safetensors";
  private static final String SECOND = "model-00002-of-00002.safetensors";
  private static final ArrayRecord A = ArrayRecord.of("a", Array.of(DType.BFLOAT16, 1, 2, 3));
  private static final ArrayRecord B = ArrayRecord.of("b", Array.of(4, 5).reshape(2, 1));
  private static final ArrayRecord MODEL = B.with("a", A.get("a"));

  @TempDir Path root;
  private Path folder = Path.of("");

  @BeforeEach
  void saveShards() throws IOException {
    folder = root.resolve("model");
    A.save(folder.resolve(FIRST));
    B.save(folder.resolve(SECOND));
    index("{'metadata': {'total_size': 14}, 'weight_map': {'b': '$2', 'a': '$1'}}");
  }

  private void index(String json) throws IOException {
    Files.writeString(
        folder.resolve(INDEX), json.replace('\'', '"').replace("$1", FIRST).replace("$2", SECOND));
  }

  private void assertRefused(String... reason) {
    assertThatThrownBy(() -> ArrayRecord.load(folder))
        .isInstanceOf(IOException.class)
        .hasMessageContainingAll(reason);
  }

  private static List<String> names(Path folder) throws IOException {
    try (Stream<Path> files = Files.list(folder)) {
      return files.map(FileNames::of).sorted().toList();
    }
  }

  @Test
  void theIndexOrItsFolderGivesTheTensorsInTheIndexsOrder() throws IOException {
    Files.writeString(folder.resolve("._" + INDEX), "what macOS leaves");
    A.save(folder.resolve("consolidated.safetensors"));
    assertThat(ArrayRecord.load(folder.resolve(INDEX))).isEqualTo(MODEL);
    assertThat(ArrayRecord.load(folder).asMap()).containsExactlyEntriesOf(MODEL.asMap());
  }

  @Test
  void anIndexThatWindowsWroteIsRead() throws IOException {
    index("{\r\n'weight_map': {'b': '.\\\\$2', 'a': './$1'}}\r\n");
    Files.writeString(
        folder.resolve(INDEX), "\uFEFF" + Files.readString(folder.resolve(INDEX)), UTF_16LE);
    assertThat(ArrayRecord.load(folder)).isEqualTo(MODEL);
  }

  @ParameterizedTest
  @ValueSource(strings = {"model.safetensors", "adapter_model.safetensors"})
  void aFolderMayHoldOneFile(String name) throws IOException {
    MODEL.save(root.resolve("one").resolve(name));
    assertThat(ArrayRecord.load(root.resolve("one"))).isEqualTo(MODEL);
  }

  @Test
  void huggingFacesCacheIsReadThroughItsLinks() throws IOException {
    Path repository = root.resolve("models--org--name");
    String commit = "0123456789".repeat(4);
    Path snapshot = Files.createDirectories(repository.resolve("snapshots").resolve(commit));
    Path blobs = Files.createDirectories(repository.resolve("blobs"));
    Files.writeString(Files.createDirectories(repository.resolve("refs")).resolve("main"), commit);
    for (String name : names(folder)) {
      String blob = Integer.toHexString(name.hashCode());
      Files.copy(folder.resolve(name), blobs.resolve(blob));
      Files.createSymbolicLink(snapshot.resolve(name), Path.of("../../blobs", blob));
    }
    assertThat(ArrayRecord.load(repository)).isEqualTo(MODEL);
    // An editor replaces a link by a file.
    Files.delete(snapshot.resolve(INDEX));
    Files.copy(folder.resolve(INDEX), snapshot.resolve(INDEX));
    assertThat(ArrayRecord.load(snapshot)).isEqualTo(MODEL);

    Files.delete(snapshot.resolve(FIRST).toRealPath());
    folder = snapshot;
    assertRefused(FIRST, "a link to a file that is missing");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
          {'weight_map': {'a': '$1', 'b': 'gone.safetensors'}} | 'gone.safetensors' is missing
          {'weight_map': {'a': '../model/$1'}} | outside the index's folder
          {'weight_map': {'a': 'x/../../$1'}} | outside the index's folder
          {'weight_map': {'a': '..\\\\$1'}} | outside the index's folder
          {'weight_map': {'a': '/models/$1'}} | outside the index's folder
          {'weight_map': {'a': 'C:/models/$1'}} | outside the index's folder
          {'weight_map': {'a': '\\u0000'}} | no name of a file
          {'weight_map': {'a': '$1', 'c': '$1'}} | tensor 'c' is missing from its shard
          {'weight_map': {'a': '$2', 'b': '$1'}} | tensor 'a' is missing from its shard
          {'weight_map': {'a': '$1', 'a': '$2'}} | lists tensor 'a' twice
          {'weight_map': {'a': 'pytorch_model-00001-of-00002.bin'}} | safe_serialization
          {'weight_map': {'a': 'model.safetensors.index.json'}} | not in the safetensors format
          {'weight_map': {'a': '$1',}} | at line 1 column
          {'weight_map': {'a': '$1'}} {} | at line 1 column
          {'weight_map': ['$1']} | not the JSON of an index
          {'weight_map': {'a': '$1' | not the JSON of an index
          {'hidden_size': 768} | no "weight_map"
          version https://git-lfs.github.com/spec/v1 | Git LFS pointer
          """)
  void aBadIndexIsRefused(String json, String reason) throws IOException {
    index(json);
    assertRefused(INDEX, reason);
  }

  @Test
  void aTensorThatIsRepeatedOrUnlistedIsRefused() throws IOException {
    MODEL.save(folder.resolve(SECOND));
    assertRefused("tensor 'a' is in both", FIRST, SECOND);
    B.with("c", Array.of(1)).save(folder.resolve(SECOND));
    assertRefused("tensor 'c' is in " + SECOND + " but not in the index");
  }

  @Test
  void aLinkThatLeavesTheFolderIsRefused() throws IOException {
    Files.createSymbolicLink(
        folder.resolve(FIRST), Files.move(folder.resolve(FIRST), root.resolve(FIRST)));
    assertRefused(FIRST, "leads outside");
  }

  @Test
  void aShardThatIsCutOffIsNamed() throws IOException {
    byte[] whole = Files.readAllBytes(folder.resolve(FIRST));
    Files.write(folder.resolve(FIRST), Arrays.copyOf(whole, whole.length - 1));
    assertRefused(FIRST + " is cut off");
  }

  @Test
  void aFolderWithNoModelOrWithTwoIsRefused() throws IOException {
    MODEL.save(folder.resolve("model.safetensors"));
    assertRefused("several models", "name the file");
    Files.delete(folder.resolve("model.safetensors"));
    Files.delete(folder.resolve(INDEX));
    assertRefused("shards but no " + INDEX);
    folder = root;
    assertRefused("a folder with no");
    Files.createFile(root.resolve("pytorch_model.bin"));
    assertRefused("pickles");
  }

  @Test
  void aShardThatChangesAfterItsHeaderWasReadIsRefused() throws IOException {
    try (StoredModel model = ModelReader.open(folder)) {
      A.with("more", Array.of(1, 2, 3)).save(folder.resolve(FIRST));
      assertThatThrownBy(() -> model.read("a", 0, 3))
          .hasMessageContainingAll(FIRST, "changed while it was read");
    }
  }

  @Test
  void newShardsReplaceAModelOnlyWithTheirIndex() throws IOException {
    Files.createFile(folder.resolve("config.json"));
    List<String> before = names(folder);
    Map<String, TensorType> layout =
        new TreeMap<>(Map.of("x", TensorType.of(Array.of(1)), "y", TensorType.of(Array.of(1))));
    assertThatThrownBy(
            () ->
                ShardWriter.write(
                    folder.resolve(INDEX),
                    layout,
                    4,
                    sink -> {
                      sink.write("x", Array.of(7).data());
                      throw new IOException("stopped");
                    }))
        .hasMessage("stopped");
    assertThat(names(folder)).isEqualTo(before);
    assertThat(ArrayRecord.load(folder)).isEqualTo(MODEL);

    ShardWriter.write(
        folder.resolve(INDEX),
        layout,
        4,
        sink -> {
          sink.write("x", Array.of(7).data());
          sink.write("y", Array.of(8).data());
        });
    assertThat(ArrayRecord.load(folder))
        .isEqualTo(ArrayRecord.of("x", Array.of(7)).with("y", Array.of(8)));
    assertThat(names(folder))
        .containsExactly(
            "config.json",
            "model.2-00001-of-00002.safetensors",
            "model.2-00002-of-00002.safetensors",
            INDEX);
  }

  @Test
  void shardsAreNotWrittenWhereAnotherFileWouldHideThem() throws IOException {
    A.save(root.resolve("model.safetensors"));
    assertThatThrownBy(() -> MODEL.save(root))
        .hasMessageContaining("would be read in place of new shards");
  }
}
