package org.groupsecagg.core.internal.keys;

import com.google.gson.Gson;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;

/** The manual's test vectors, and keys made from them. */
public final class Vectors {
  private Vectors() {}

  public static JsonObject section(String name) throws IOException {
    return JsonParser.parseString(Files.readString(Path.of("../../docs/test-vectors.json")))
        .getAsJsonObject()
        .getAsJsonObject(name);
  }

  public static byte[] bytes(JsonObject section, String key) {
    return HexFormat.of().parseHex(section.get(key).getAsString());
  }

  public static int[] ints(JsonElement list) {
    return new Gson().fromJson(list, int[].class);
  }
}
