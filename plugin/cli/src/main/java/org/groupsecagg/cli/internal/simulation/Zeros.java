package org.groupsecagg.cli.internal.simulation;

import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.internal.Elements;
import org.groupsecagg.flower.internal.Models;

/** The global model that is assumed when none is given. */
final class Zeros {
  private Zeros() {}

  /** Returns zeros for models that all have the same names, types and shapes. */
  static ArrayRecord like(List<ArrayRecord> models) {
    Map<String, Array> zeros = new LinkedHashMap<>();
    for (String name : models.get(0).asMap().keySet()) {
      zeros.put(name, likeTensors(models.stream().map(model -> model.get(name)).toList()));
    }
    return ArrayRecord.of(zeros);
  }

  /**
   * An infinity that all the tensors share, as in an attention mask, is taken to have been there
   * from the start.
   */
  private static Array likeTensors(List<Array> tensors) {
    Array first = tensors.get(0);
    DType dtype = first.dtype();
    ByteBuffer zeros = Elements.allocate(dtype, first.size());
    if (!Double.isFinite(Models.largest(first, 0, first.size()))) {
      List<ByteBuffer> all = tensors.stream().map(Array::data).toList();
      for (int i = 0; i < first.size(); i++) {
        int at = i;
        double value = Elements.get(dtype, all.get(0), at);
        if (Double.isInfinite(value)
            && all.stream().allMatch(data -> Elements.get(dtype, data, at) == value)) {
          Elements.put(dtype, zeros, at, value);
        }
      }
    }
    return Array.wrap(dtype, first.shape(), zeros);
  }
}
