package org.groupsecagg.dl4j;

import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.Map;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.internal.Deltas;
import org.groupsecagg.flower.internal.Elements;
import org.groupsecagg.flower.internal.Models;

/** The change from the global model to the trained one. */
record Step(ArrayRecord global, ArrayRecord trained) {
  /** Returns the L2 norm over all tensors. */
  double norm() {
    double squares = 0;
    double[] block = new double[Deltas.BLOCK];
    for (Map.Entry<String, Array> tensor : trained.asMap().entrySet()) {
      Array after = tensor.getValue();
      Deltas deltas = new Deltas(global.get(tensor.getKey()));
      for (int at = 0; at < after.size(); at += Deltas.BLOCK) {
        int count = Math.min(Deltas.BLOCK, after.size() - at);
        deltas.to(after, at, block, count);
        for (int i = 0; i < count; i++) {
          squares += block[i] * block[i];
        }
      }
    }
    return Math.sqrt(squares);
  }

  /** Returns the global model plus this share of the change, in the wider of their types. */
  ArrayRecord taken(double share) {
    Map<String, Array> arrays = new LinkedHashMap<>();
    trained
        .asMap()
        .forEach((name, after) -> arrays.put(name, taken(global.get(name), after, share)));
    return ArrayRecord.of(arrays);
  }

  private static Array taken(Array before, Array after, double share) {
    DType dtype =
        before.dtype().isFloat() ? Models.commonType(before.dtype(), after.dtype()) : after.dtype();
    if (share == 1 && dtype == after.dtype()) {
      return after;
    }
    ByteBuffer from = before.data();
    ByteBuffer to = after.data();
    ByteBuffer data = Elements.allocate(dtype, after.size());
    for (int i = 0; i < after.size(); i++) {
      double start = Elements.get(before.dtype(), from, i);
      double end = Elements.get(after.dtype(), to, i);
      Elements.put(
          dtype, data, i, share == 1 || start == end ? end : start + share * (end - start));
    }
    return Array.wrap(dtype, after.shape(), data);
  }
}
