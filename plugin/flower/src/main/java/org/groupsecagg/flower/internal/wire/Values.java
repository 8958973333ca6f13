package org.groupsecagg.flower.internal.wire;

import com.google.protobuf.ByteString;
import com.google.protobuf.CodedInputStream;
import com.google.protobuf.DiscardUnknownFieldsParser;
import java.io.IOException;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.groupsecagg.flower.internal.proto.FlowerProto;

/** Config and metric values to and from Flower's protobuf form. */
public final class Values {
  private static final int OVERHEAD_BYTES = 256;

  private Values() {}

  /** Encodes the entries in the map's order. Equal maps in the same order give equal bytes. */
  public static byte[] encode(Map<String, Object> values) {
    FlowerProto.Entries.Builder entries = FlowerProto.Entries.newBuilder();
    values.forEach(
        (name, value) -> entries.addEntriesBuilder().setKey(name).setValue(encode(value)));
    return entries.build().toByteArray();
  }

  private static FlowerProto.Value.Builder encode(Object value) {
    FlowerProto.Value.Builder out = FlowerProto.Value.newBuilder();
    if (value instanceof List<?> items && items.stream().anyMatch(BigInteger.class::isInstance)) {
      items.forEach(item -> out.getUnsignedsBuilder().addItems(((Number) item).longValue()));
      return out;
    } else if (value instanceof BigInteger number) {
      return out.setUnsigned(number.longValue());
    } else if (value instanceof List<?> items) {
      out.getSignedsBuilder(); // The type of an empty list, as in Flower.
      items.forEach(item -> append(out, item));
      return out;
    } else if (value instanceof Long number) {
      return out.setSigned(number);
    } else if (value instanceof Double number) {
      return out.setReal(number);
    } else if (value instanceof Boolean flag) {
      return out.setFlag(flag);
    } else if (value instanceof String text) {
      return out.setText(text);
    }
    return out.setBlob(blob(value));
  }

  private static void append(FlowerProto.Value.Builder out, Object item) {
    if (item instanceof Long number) {
      out.getSignedsBuilder().addItems(number);
    } else if (item instanceof Double number) {
      out.getRealsBuilder().addItems(number);
    } else if (item instanceof Boolean flag) {
      out.getFlagsBuilder().addItems(flag);
    } else if (item instanceof String text) {
      out.getTextsBuilder().addItems(text);
    } else {
      out.getBlobsBuilder().addItems(blob(item));
    }
  }

  private static ByteString blob(Object bytes) {
    return ByteString.copyFrom(((ByteBuffer) bytes).duplicate());
  }

  /** Bounds the memory that decoding takes. A one-byte list item can grow to a hundred. */
  static long footprint(ByteString body) throws IOException {
    long bytes = 0;
    CodedInputStream in = body.newCodedInput();
    while (in.readTag() != 0) {
      ByteString entry = in.readBytes();
      bytes += OVERHEAD_BYTES + entry.size() * (isScalar(entry) ? 3L : 100L);
    }
    return bytes;
  }

  /** Returns whether an entry is exactly a key and one value that is not a list. */
  private static boolean isScalar(ByteString entry) throws IOException {
    CodedInputStream in = entry.newCodedInput();
    if (!in.skipField(in.readTag()) || in.readTag() == 0) {
      return false;
    }
    CodedInputStream value = in.readBytes().newCodedInput();
    int tag = value.readTag();
    return tag >>> 3 <= FlowerProto.Value.BLOB_FIELD_NUMBER
        && value.skipField(tag)
        && value.isAtEnd()
        && in.isAtEnd();
  }

  private static Number unsigned(long bits) {
    return bits < 0 ? new BigInteger(Long.toUnsignedString(bits)) : Long.valueOf(bits);
  }

  /** Decodes entries. */
  public static Map<String, Object> decode(ByteBuffer body) throws IOException {
    Map<String, Object> values = new LinkedHashMap<>();
    for (FlowerProto.Entries.Entry entry :
        DiscardUnknownFieldsParser.wrap(FlowerProto.Entries.parser())
            .parseFrom(body)
            .getEntriesList()) {
      FlowerProto.Value value = entry.getValue();
      values.put(
          entry.getKey(),
          switch (value.getKindCase()) {
            case REAL -> value.getReal();
            case SIGNED -> value.getSigned();
            case UNSIGNED -> unsigned(value.getUnsigned());
            case FLAG -> value.getFlag();
            case TEXT -> value.getText();
            case BLOB -> value.getBlob().asReadOnlyByteBuffer();
            case REALS -> value.getReals().getItemsList();
            case SIGNEDS -> value.getSigneds().getItemsList();
            case UNSIGNEDS ->
                value.getUnsigneds().getItemsList().stream().map(Values::unsigned).toList();
            case FLAGS -> value.getFlags().getItemsList();
            case TEXTS -> value.getTexts().getItemsList();
            case BLOBS ->
                value.getBlobs().getItemsList().stream()
                    .map(ByteString::asReadOnlyByteBuffer)
                    .toList();
            case KIND_NOT_SET -> throw new IOException("an entry has no value");
          });
    }
    return values;
  }
}
