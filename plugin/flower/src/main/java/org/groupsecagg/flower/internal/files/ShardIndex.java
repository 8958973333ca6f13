package org.groupsecagg.flower.internal.files;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.GsonBuilder;
import com.google.gson.JsonObject;
import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonToken;
import com.google.gson.stream.MalformedJsonException;
import java.io.EOFException;
import java.io.IOException;
import java.io.StringReader;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.Map;
import org.groupsecagg.flower.internal.AtomicFile;
import org.groupsecagg.flower.internal.Budget;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.flower.internal.TextFile;

/**
 * Hugging Face's index of a sharded model: JSON whose {@code weight_map} gives each tensor's file.
 */
final class ShardIndex {
  private static final String WEIGHT_MAP = "weight_map";
  private static final int MOST_MEBIBYTES = 32;
  private static final int DEEPEST = 32;

  private ShardIndex() {}

  /** Returns the name of each tensor's shard, in the index's order. */
  static Map<String, String> read(Path index) throws IOException {
    String text = TextFile.read(index, MOST_MEBIBYTES);
    return ReadErrors.naming(index, () -> parse(text));
  }

  private static Map<String, String> parse(String text) throws IOException {
    if (text.startsWith("version https://git-lfs")) {
      throw new IOException("it is a Git LFS pointer; fetch the file itself");
    }
    JsonReader json = new JsonReader(new StringReader(text));
    json.setStrictness(Strictness.STRICT);
    json.setNestingLimit(DEEPEST);
    Map<String, String> shards = null;
    try {
      json.beginObject();
      while (json.hasNext()) {
        if (!json.nextName().equals(WEIGHT_MAP)) {
          json.skipValue();
        } else if (shards == null) {
          shards = weightMap(json);
        } else {
          throw new IOException("it has two of \"" + WEIGHT_MAP + "\"; keep one");
        }
      }
      json.endObject();
      if (json.peek() != JsonToken.END_DOCUMENT) {
        throw new MalformedJsonException("text follows the end");
      }
    } catch (MalformedJsonException | EOFException | IllegalStateException e) {
      // Gson's own advice is for programmers. The reader describes itself by its line and column.
      String place = json.toString().replaceFirst("^JsonReader", "");
      throw new IOException(
          Text.printable(
              "it is not the JSON of an index of shards"
                  + place
                  + "; mend it there, or save or copy it again"),
          e);
    }
    if (shards == null) {
      throw new IOException(
          "it has no \""
              + WEIGHT_MAP
              + "\", so it is no index of shards; name the model's "
              + FileNames.MODEL
              + FileNames.INDEX
              + ", or its folder");
    }
    return shards;
  }

  private static Map<String, String> weightMap(JsonReader json) throws IOException {
    Map<String, String> shards = new LinkedHashMap<>();
    json.beginObject();
    while (json.hasNext()) {
      String name = json.nextName();
      if (shards.put(name, json.nextString()) != null) {
        throw new IOException("it lists tensor '" + Text.printable(name) + "' twice; keep one");
      }
      if (shards.size() > Budget.MOST_ENTRIES) {
        throw new IOException("it is past the limit of " + Budget.MOST_ENTRIES + " tensors");
      }
    }
    json.endObject();
    return shards;
  }

  /** Writes the index of tensors that take {@code bytes} in all. */
  static void write(Path index, Map<String, String> shards, long bytes) throws IOException {
    JsonObject metadata = new JsonObject();
    metadata.addProperty("total_size", bytes);
    JsonObject weightMap = new JsonObject();
    shards.forEach(weightMap::addProperty);
    JsonObject json = new JsonObject();
    json.add("metadata", metadata);
    json.add(WEIGHT_MAP, weightMap);
    String text =
        new GsonBuilder().setPrettyPrinting().disableHtmlEscaping().create().toJson(json) + "\n";
    AtomicFile.write(index, out -> out.write(text.getBytes(UTF_8)));
  }
}
