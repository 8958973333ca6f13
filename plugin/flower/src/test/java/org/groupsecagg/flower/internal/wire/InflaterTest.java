package org.groupsecagg.flower.internal.wire;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.junit.jupiter.api.Test;

class InflaterTest {
  private final Deflated message =
      new Deflated(
          Message.to(2, "train", 1, RecordDict.trained(ArrayRecord.of("w", Array.of(1, 2, 3)), 5)));
  private final Map<String, ByteString> objects = new HashMap<>();

  private String add(String type, String children, String body) {
    ByteString object =
        ByteString.copyFromUtf8(type + " " + children + " " + body.length() + "\0" + body);
    objects.put(Deflated.id(object), object);
    return Deflated.id(object);
  }

  private Message inflate(String record) throws IOException {
    return new Inflater(objects::get)
        .message(add("Message", add("RecordDict", record, "{\"r\":\"" + record + "\"}"), ""));
  }

  @Test
  void aChunkThatDoesNotMatchItsIdIsRefused() {
    Inflater inflater =
        new Inflater(
            id ->
                message.object(id).startsWith(ByteString.copyFromUtf8("ArrayChunk"))
                    ? message.object(id).concat(ByteString.copyFromUtf8("x"))
                    : message.object(id));
    assertThatThrownBy(() -> inflater.message(message.tree().getId()))
        .hasMessageContaining("does not match its id");
  }

  @Test
  void nestingIsRefused() throws IOException {
    assertThat(inflate(add("ArrayRecord", "", "{}")).content().arrays().asMap()).isEmpty();
    assertThatThrownBy(() -> inflate(add("RecordDict", "", "{}")))
        .hasMessageContaining("not of the type that belongs there");
    String deep = add("Array", "", "{\"stype\":" + "[".repeat(100_000));
    assertThatThrownBy(() -> inflate(add("ArrayRecord", deep, "{\"w\":\"" + deep + "\"}")))
        .isInstanceOf(IOException.class)
        .hasMessageContaining("Nesting limit");
  }

  @Test
  void aTensorOf2GibIsRefusedByNameBeforeItsChunksAreFetched() {
    String array =
        add(
            "Array",
            "absent",
            "{\"dtype\":\"float32\",\"shape\":[32768,16384],\"arraychunk_ids\":[0]}");
    assertThatThrownBy(() -> inflate(add("ArrayRecord", array, "{\"embed\":\"" + array + "\"}")))
        .isInstanceOf(IOException.class)
        .hasMessageContainingAll("'embed'", "float32[32768, 16384]", "under 2 GiB")
        .hasMessageNotContaining("malformed");
  }

  @Test
  void aSmallMessageThatRepeatsAChunkPastTheLimitIsRefused() {
    String chunk = add("ArrayChunk", "", "x".repeat(1 << 20));
    String array = add("Array", chunk, "{\"arraychunk_ids\":[" + "0,".repeat(5000) + "0]}");
    assertThatThrownBy(() -> inflate(add("ArrayRecord", array, "{\"w\":\"" + array + "\"}")))
        .hasMessageContaining("the limit is");
  }
}
