package org.groupsecagg.strategy;

import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonPrimitive;
import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonToken;
import java.io.IOException;
import java.io.StringReader;
import java.nio.file.Path;
import java.util.Base64;
import java.util.List;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.flower.internal.TextFile;

/**
 * One object of a JSON file that people edit. Spaces around keys and strings are ignored. Anything
 * that could silently change a meaning is an error: unknown or repeated keys, and wrong types.
 */
final class JsonFile {
  private static final int VERSION = 1;
  private static final int DEEPEST = 8;
  private static final Pattern PLACE = Pattern.compile("line \\d+ column \\d+");

  private final JsonObject object;

  private JsonFile(JsonElement element, String what, List<String> keys) {
    Checks.argument(element.isJsonObject(), "%s must be an object in braces", what);
    object = element.getAsJsonObject();
    for (String key : object.keySet()) {
      Checks.argument(
          keys.contains(key),
          "unknown key \"%s\" in %s; the keys are %s",
          Text.printable(key),
          what,
          keys);
    }
  }

  /** Reads a file of version 1 with the given keys beside "version". */
  static <T> T read(Path file, List<String> keys, Function<JsonFile, T> parse) throws IOException {
    JsonReader json =
        new JsonReader(
            new StringReader(TextFile.read(file).replaceAll("\\p{Zs}|[\\u200b\\ufeff]", " ")));
    json.setStrictness(Strictness.STRICT);
    json.setNestingLimit(DEEPEST);
    try {
      JsonElement root = element(json);
      Checks.argument(
          json.peek() == JsonToken.END_DOCUMENT, "there is more after the closing brace");
      JsonElement version = root.isJsonObject() ? root.getAsJsonObject().remove("version") : null;
      Checks.argument(
          version != null,
          "\"version\" is missing; start the file with {\"version\": %d,",
          VERSION);
      Checks.argument(
          new JsonPrimitive(VERSION).equals(version),
          "\"version\" must be %d, without quotes; a higher one needs a newer release",
          VERSION);
      return parse.apply(new JsonFile(root, "the file", keys));
    } catch (IllegalArgumentException e) {
      throw new IOException(file + ": " + e.getMessage(), e);
    } catch (IOException e) {
      Matcher place = PLACE.matcher(String.valueOf(e.getMessage()));
      throw new IOException(
          file
              + " is not valid JSON"
              + (place.find() ? " at " + place.group() : "")
              + "; look there for a missing or extra comma, a comment or curly quotes",
          e);
    }
  }

  private static JsonElement element(JsonReader json) throws IOException {
    switch (json.peek()) {
      case BEGIN_OBJECT -> {
        JsonObject object = new JsonObject();
        json.beginObject();
        while (json.hasNext()) {
          String key = json.nextName().strip();
          Checks.argument(
              !object.has(key), "the key \"%s\" occurs twice; keep one", Text.printable(key));
          object.add(key, element(json));
        }
        json.endObject();
        return object;
      }
      case BEGIN_ARRAY -> {
        JsonArray array = new JsonArray();
        json.beginArray();
        while (json.hasNext()) {
          Checks.argument(
              array.size() < Limits.CLIENTS,
              "a list is past the limit of %d entries",
              Limits.CLIENTS);
          array.add(element(json));
        }
        json.endArray();
        return array;
      }
      case BOOLEAN -> {
        return new JsonPrimitive(json.nextBoolean());
      }
      case NUMBER -> {
        return new JsonPrimitive(json.nextDouble());
      }
      case NULL ->
          throw new IllegalArgumentException(
              "null is not allowed at "
                  + Text.printable(json.getPath())
                  + "; give a value or remove the key");
      default -> {
        return new JsonPrimitive(json.nextString().strip());
      }
    }
  }

  JsonFile object(String key, List<String> keys) {
    return new JsonFile(
        object.has(key) ? object.get(key) : new JsonObject(), '"' + key + '"', keys);
  }

  List<JsonFile> objects(String key, List<String> keys) {
    Checks.argument(object.get(key) instanceof JsonArray, "\"%s\" must be a list in brackets", key);
    return object.getAsJsonArray(key).asList().stream()
        .map(item -> new JsonFile(item, "an entry of \"" + key + '"', keys))
        .toList();
  }

  String text(String key) {
    Checks.argument(
        object.get(key) instanceof JsonPrimitive value
            && value.isString()
            && !value.getAsString().isEmpty(),
        "\"%s\" is missing or empty, or is not text in quotes",
        key);
    return object.get(key).getAsString();
  }

  /** Returns a 32-byte key. The error never quotes it. */
  byte[] key(String key) {
    String text = text(key).replaceAll("\\s", "");
    Checks.argument(
        text.matches("[A-Za-z0-9+/]{43}=?"),
        "\"%s\" must be the 44 characters that `groupsecagg identity` wrote; copy it again",
        key);
    return Base64.getDecoder().decode(text);
  }

  int number(String key, int byDefault) {
    double value = real(key, byDefault);
    Checks.argument(value == (int) value, "\"%s\" must be a whole number, got %s", key, value);
    return (int) value;
  }

  double real(String key, double byDefault) {
    if (!object.has(key)) {
      return byDefault;
    }
    Checks.argument(
        object.get(key) instanceof JsonPrimitive value && value.isNumber(),
        "\"%s\" must be a number without quotes",
        key);
    return object.get(key).getAsDouble();
  }

  boolean flag(String key, boolean byDefault) {
    if (!object.has(key)) {
      return byDefault;
    }
    Checks.argument(
        object.get(key) instanceof JsonPrimitive value && value.isBoolean(),
        "\"%s\" must be true or false without quotes",
        key);
    return object.get(key).getAsBoolean();
  }
}
