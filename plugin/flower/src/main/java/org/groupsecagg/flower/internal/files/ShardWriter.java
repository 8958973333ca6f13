package org.groupsecagg.flower.internal.files;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.groupsecagg.flower.internal.AtomicFile;
import org.groupsecagg.flower.internal.TensorType;

/**
 * Writes a sharded model. The shards take names that no file has, and the index comes last. So a
 * reader of the index sees the earlier model or the new one, and never a mixture.
 */
final class ShardWriter {
  private ShardWriter() {}

  /**
   * Hugging Face's libraries read an unsharded file in preference to the index of the same name.
   */
  static void checkPlace(Path index) throws IOException {
    Path unsharded = index.resolveSibling(stem(index) + FileNames.SAFETENSORS);
    if (Files.exists(unsharded)) {
      throw new IOException(
          unsharded
              + " would be read in place of new shards beside it; write to that file, or to another"
              + " folder");
    }
  }

  static void write(
      Path index, Map<String, TensorType> layout, long shardBytes, TensorSink.Content content)
      throws IOException {
    List<Map<String, TensorType>> shards = split(layout, shardBytes);
    List<Path> earlier = earlierShards(index);
    List<Path> names = freeNames(index, shards.size());
    Deque<AtomicFile> files = new ArrayDeque<>();
    try {
      Map<String, TensorSink> sinks = new HashMap<>();
      Map<String, String> weightMap = new LinkedHashMap<>();
      for (int i = 0; i < shards.size(); i++) {
        files.add(new AtomicFile(names.get(i)));
        TensorSink sink = Safetensors.start(shards.get(i), files.getLast().channel());
        for (String name : shards.get(i).keySet()) {
          sinks.put(name, sink);
          weightMap.put(name, FileNames.of(names.get(i)));
        }
      }
      content.writeTo((name, data) -> requireNonNull(sinks.get(name)).write(name, data));
      Iterator<Path> name = names.iterator();
      for (AtomicFile file : files) {
        file.commit(name.next());
      }
      ShardIndex.write(
          index, weightMap, layout.values().stream().mapToLong(TensorType::bytes).sum());
    } finally {
      // The first file may have made the folder, which it can remove only once the others have
      // gone.
      while (!files.isEmpty()) {
        files.removeLast().close();
      }
    }
    for (Path shard : earlier) {
      Files.deleteIfExists(shard);
    }
  }

  private static List<Map<String, TensorType>> split(
      Map<String, TensorType> layout, long shardBytes) {
    List<Map<String, TensorType>> shards = new ArrayList<>();
    long bytes = 0;
    for (Map.Entry<String, TensorType> tensor : layout.entrySet()) {
      if (shards.isEmpty() || bytes + tensor.getValue().bytes() > shardBytes) {
        shards.add(new LinkedHashMap<>());
        bytes = 0;
      }
      shards.get(shards.size() - 1).put(tensor.getKey(), tensor.getValue());
      bytes += tensor.getValue().bytes();
    }
    return shards;
  }

  /**
   * Returns the shards of the model that is being replaced, and no file that is named otherwise.
   */
  private static List<Path> earlierShards(Path index) {
    try {
      return ShardIndex.read(index).values().stream()
          .distinct()
          .filter(
              name ->
                  name.matches(
                      Pattern.quote(stem(index)) + "(\\.[0-9]+)?-[0-9]+-of-[0-9]+\\.safetensors"))
          .map(index::resolveSibling)
          .filter(shard -> Files.exists(shard, LinkOption.NOFOLLOW_LINKS))
          .toList();
    } catch (IOException noIndex) {
      return List.of();
    }
  }

  private static List<Path> freeNames(Path index, int count) {
    for (int attempt = 1; ; attempt++) {
      String stem = stem(index) + (attempt == 1 ? "" : "." + attempt);
      List<Path> names =
          IntStream.rangeClosed(1, count)
              .mapToObj(i -> index.resolveSibling(FileNames.shard(stem, i, count)))
              .toList();
      if (names.stream().noneMatch(name -> Files.exists(name, LinkOption.NOFOLLOW_LINKS))) {
        return names;
      }
    }
  }

  private static String stem(Path index) {
    String name = FileNames.of(index);
    return name.substring(0, name.length() - FileNames.INDEX.length());
  }
}
