package org.groupsecagg.flower.internal.wire;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.UnaryOperator;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.internal.proto.FlowerProto;
import org.groupsecagg.tests.Fuzz;
import org.junit.jupiter.api.Test;

class ObjectsFuzzTest {
  private final Deflated valid =
      new Deflated(
          Message.to(
              2,
              "train",
              1,
              RecordDict.trained(ArrayRecord.of("w", Array.of(1, 2)), 5)
                  .with("c", ConfigRecord.of("l", List.of("a", "b")).with("x", new byte[3]))));
  private final Map<String, ByteString> objects = new HashMap<>();

  /** One object is mutated and all above it are hashed again, so that it reaches the parser. */
  @Test
  void flowerObjects() {
    Fuzz.run(
        IOException.class,
        (mutate, random) -> {
          objects.clear();
          String root = rebuild(valid.tree(), new AtomicInteger(random.nextInt(7)), mutate, random);
          new Inflater(id -> objects.getOrDefault(id, ByteString.EMPTY)).message(root);
        });
  }

  private String rebuild(
      FlowerProto.Tree tree, AtomicInteger countdown, UnaryOperator<byte[]> mutate, Random random)
      throws IOException {
    String text = valid.object(tree.getId()).toString(ISO_8859_1);
    for (FlowerProto.Tree child : tree.getChildrenList()) {
      text = text.replace(child.getId(), rebuild(child, countdown, mutate, random));
    }
    if (countdown.getAndDecrement() == 0) {
      int start = random.nextInt(4) == 0 ? 0 : text.indexOf(0) + 1;
      String changed =
          new String(mutate.apply(text.substring(start).getBytes(ISO_8859_1)), ISO_8859_1);
      text = text.substring(0, start).replaceFirst("\\d+\0", changed.length() + "\0") + changed;
    }
    ByteString object = ByteString.copyFrom(text, ISO_8859_1);
    objects.put(Deflated.id(object), object);
    return Deflated.id(object);
  }
}
