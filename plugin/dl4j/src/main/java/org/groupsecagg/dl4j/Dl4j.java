package org.groupsecagg.dl4j;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.internal.Elements;
import org.groupsecagg.flower.internal.Models;
import org.groupsecagg.flower.internal.TensorType;
import org.nd4j.linalg.api.concurrency.AffinityManager;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/**
 * Moves the parameters of a {@code MultiLayerNetwork} or {@code ComputationGraph} to and from named
 * arrays. Names and shapes are DL4J's, such as {@code 0_W} of [inputs, outputs], and element (i, j)
 * is the same in NumPy. Frozen layers and batch-normalisation statistics are included.
 */
public final class Dl4j {
  private Dl4j() {}

  /**
   * Returns a copy of the model's parameters, which may be FLOAT, DOUBLE, HALF or BFLOAT16.
   *
   * @throws IllegalArgumentException if one of them takes 2 GiB or more
   */
  public static ArrayRecord arrays(Model model) {
    Map<String, Array> arrays = new LinkedHashMap<>();
    parameters(model).forEach((name, values) -> arrays.put(name, array(name, values)));
    return ArrayRecord.of(arrays);
  }

  /**
   * Sets the model's parameters, converting them to its floating-point type.
   *
   * @throws IllegalArgumentException if a name or shape differs; the model is then unchanged
   */
  public static void load(Model model, ArrayRecord arrays) {
    Map<String, INDArray> parameters = parameters(model);
    Map<String, List<Integer>> shapes = new LinkedHashMap<>();
    parameters.forEach((name, values) -> shapes.put(name, shape(name, values)));
    Models.checkShapes(arrays, shapes);
    parameters.forEach(
        (name, target) -> {
          Array source = arrays.get(name);
          if (source.size() > 0) {
            try (INDArray flat =
                source.dtype() == DType.FLOAT64
                    ? Nd4j.createFromArray(source.toDoubles())
                    : Nd4j.createFromArray(source.toFloats())) {
              target.assign(flat.reshape('c', target.shape()).castTo(target.dataType()));
            }
          }
        });
  }

  private static Map<String, INDArray> parameters(Model model) {
    checkReady(model);
    return model.paramTable();
  }

  static void checkReady(Model model) {
    boolean ready =
        model instanceof MultiLayerNetwork network
            ? network.isInitCalled()
            : model instanceof ComputationGraph graph && graph.getVertices() != null;
    if (!ready) {
      throw new IllegalArgumentException(
          "the model must be a MultiLayerNetwork or ComputationGraph on which init() was called");
    }
  }

  /** DL4J's weights are column-major views, so their buffers cannot be taken as they lie. */
  private static Array array(String name, INDArray values) {
    DType dtype = dtype(name, values);
    List<Integer> shape = shape(name, values);
    ByteBuffer data = Elements.allocate(dtype, (int) values.length());
    if (data.hasRemaining()) {
      try (INDArray rowMajor = values.dup('c')) {
        // ND4J runs on little-endian machines only. On a GPU the bytes must first reach the host.
        Nd4j.getAffinityManager().ensureLocation(rowMajor, AffinityManager.Location.HOST);
        data.put(0, rowMajor.data().asNio(), 0, data.capacity());
      }
    }
    return Array.wrap(dtype, shape, data);
  }

  private static DType dtype(String name, INDArray values) {
    return switch (values.dataType()) {
      case FLOAT -> DType.FLOAT32;
      case DOUBLE -> DType.FLOAT64;
      case HALF -> DType.FLOAT16;
      case BFLOAT16 -> DType.BFLOAT16;
      default ->
          throw new IllegalArgumentException(
              "parameter '"
                  + name
                  + "' is "
                  + values.dataType()
                  + "; convert the model to FLOAT, DOUBLE, HALF or BFLOAT16");
    };
  }

  /** Refuses by its name a parameter that is too large for an array. */
  private static List<Integer> shape(String name, INDArray values) {
    return new TensorType(dtype(name, values), Arrays.stream(values.shape()).boxed().toList())
        .arrayShape(name);
  }
}
