package org.groupsecagg.strategy.internal.storage;

import static java.util.stream.Collectors.joining;

import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonPrimitive;
import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonToken;
import java.io.EOFException;
import java.io.IOException;
import java.io.StringReader;
import java.nio.file.Path;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.flower.internal.TextFile;

/**
 * One object of a JSON file that people edit. Spaces around keys and strings are ignored. Anything
 * that could silently change a meaning is an error: unknown or repeated keys, and wrong types.
 */
final class JsonFile {
  private static final int DEEPEST = 8;
  private static final Pattern PLACE = Pattern.compile("line \\d+ column \\d+");
  private static final Pattern STRING = Pattern.compile("\"(?:[^\"\\\\\n]++|\\\\.)*+\"?");

  /** Signs of the usual slips, outside strings, with their remedies. */
  private static final List<Map.Entry<String, String>> HINTS =
      List.of(
          Map.entry(
              "^[^{]*+$",
              "it is another kind of file, such as an SSH key; name one that groupsecagg wrote"),
          Map.entry("//|/\\*|#", "remove the comments"),
          Map.entry("^\\s*+[^{]", "remove what stands before the opening brace"),
          Map.entry("['‘’“”„]", "use straight double quotes"),
          Map.entry(",\\s*+[}\\]]", "remove the comma before the closing bracket"),
          Map.entry("NaN|Infinity", "a number is infinite or NaN; give an ordinary one"),
          Map.entry("True|False", "write true and false in lower case"),
          Map.entry("\\d,\\d|\\d\\s*+%", "write a number like 0.9, with no comma or percent sign"));

  private final JsonObject object;
  private final String what;

  private JsonFile(JsonElement element, String what, List<String> keys) {
    Checks.argument(element.isJsonObject(), "%s must be an object in braces", what);
    object = element.getAsJsonObject();
    this.what = what;
    for (String key : object.keySet()) {
      Checks.argument(
          keys.contains(key),
          "unknown key \"%s\" in %s; the keys are %s",
          Text.printable(key),
          what,
          keys);
    }
  }

  /** Reads a file of version 1 to {@code newest}, with the given keys beside "version". */
  static <T> T read(Path file, int newest, List<String> keys, Function<JsonFile, T> parse)
      throws IOException {
    String text = TextFile.read(file).replaceAll("\\p{Zs}|[\\u200b\\ufeff]", " ");
    try {
      return parse(text, newest, keys, parse);
    } catch (IllegalArgumentException e) {
      throw new IOException(file + ": " + e.getMessage(), e);
    } catch (IOException e) {
      throw new IOException(file + " is not valid JSON" + hint(e, text), e);
    }
  }

  /** As {@link #read}. Bad syntax is an IOException, and bad content an illegal argument. */
  static <T> T parse(String text, int newest, List<String> keys, Function<JsonFile, T> parse)
      throws IOException {
    Checks.argument(!text.isBlank(), "it is empty; restore it");
    JsonReader json = new JsonReader(new StringReader(text));
    json.setStrictness(Strictness.STRICT);
    JsonElement root = element(json, 0);
    Checks.argument(isAtEnd(json), "there is more after the closing brace; remove it");
    JsonElement version = root.isJsonObject() ? root.getAsJsonObject().get("version") : null;
    Checks.argument(
        version != null, "\"version\" is missing; start the file with {\"version\": %d,", newest);
    Checks.argument(
        IntStream.rangeClosed(1, newest).anyMatch(v -> new JsonPrimitive(v).equals(version)),
        "\"version\" must be %s, without quotes; a higher one needs a newer release",
        IntStream.rangeClosed(1, newest).mapToObj(String::valueOf).collect(joining(" or ")));
    return parse.apply(
        new JsonFile(
            root, "the file", Stream.concat(Stream.of("version"), keys.stream()).toList()));
  }

  private static boolean isAtEnd(JsonReader json) {
    try {
      return json.peek() == JsonToken.END_DOCUMENT;
    } catch (IOException e) {
      return false;
    }
  }

  private static String hint(IOException e, String text) {
    String message = String.valueOf(e.getMessage());
    if (e instanceof EOFException || message.startsWith("Unterminated string")) {
      return ": it ends too early; copy the whole file again, or close its brackets";
    }
    Matcher place = PLACE.matcher(message);
    String outsideStrings = STRING.matcher(text).replaceAll("\"\"");
    return (place.find() ? " at " + place.group() : "")
        + "; "
        + HINTS.stream()
            .filter(hint -> Pattern.compile(hint.getKey()).matcher(outsideStrings).find())
            .map(Map.Entry::getValue)
            .findFirst()
            .orElse("look there for a missing comma, colon or quote");
  }

  private static void checkDepth(int depth) {
    Checks.argument(
        depth < DEEPEST,
        "brackets are nested more than %d deep; check that this is the right file",
        DEEPEST);
  }

  private static JsonElement element(JsonReader json, int depth) throws IOException {
    switch (json.peek()) {
      case BEGIN_OBJECT -> {
        JsonObject object = new JsonObject();
        checkDepth(depth);
        json.beginObject();
        while (json.hasNext()) {
          String key = json.nextName().strip();
          Checks.argument(
              !object.has(key), "the key \"%s\" occurs twice; keep one", Text.printable(key));
          object.add(key, element(json, depth + 1));
        }
        json.endObject();
        return object;
      }
      case BEGIN_ARRAY -> {
        JsonArray array = new JsonArray();
        checkDepth(depth);
        json.beginArray();
        while (json.hasNext()) {
          Checks.argument(
              array.size() < Limits.CLIENTS,
              "a list is past the limit of %d entries",
              Limits.CLIENTS);
          array.add(element(json, depth + 1));
        }
        json.endArray();
        return array;
      }
      case BOOLEAN -> {
        return new JsonPrimitive(json.nextBoolean());
      }
      case NUMBER -> {
        double number = Double.parseDouble(json.nextString());
        Checks.argument(
            Double.isFinite(number), "a number is infinite, too long or NaN; give an ordinary one");
        return new JsonPrimitive(number);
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

  boolean has(String key) {
    return object.has(key);
  }

  JsonFile object(String key, List<String> keys) {
    return new JsonFile(
        object.has(key) ? object.get(key) : new JsonObject(), '"' + key + '"', keys);
  }

  List<JsonFile> objects(String key, List<String> keys) {
    Checks.argument(object.get(key) instanceof JsonArray, "\"%s\" must be a list in brackets", key);
    JsonArray items = object.getAsJsonArray(key);
    return IntStream.range(0, items.size())
        .mapToObj(i -> new JsonFile(items.get(i), "entry " + (i + 1) + " of \"" + key + '"', keys))
        .toList();
  }

  String text(String key) {
    Checks.argument(
        object.get(key) instanceof JsonPrimitive value
            && value.isString()
            && !value.getAsString().isEmpty(),
        "\"%s\" is missing or empty, or is not text in quotes, in %s",
        key,
        what);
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
    return has(key) ? number(key) : byDefault;
  }

  int number(String key) {
    double value = real(key);
    Checks.argument(value == (int) value, "\"%s\" must be a whole number, got %s", key, value);
    return (int) value;
  }

  double real(String key, double byDefault) {
    return has(key) ? real(key) : byDefault;
  }

  double real(String key) {
    Checks.argument(has(key), "\"%s\" is missing; add it", key);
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
