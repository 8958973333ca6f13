package org.groupsecagg.dl4j;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.optimize.solvers.BaseOptimizer;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageType;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.internal.Models;
import org.nd4j.linalg.api.buffer.DataType;

/**
 * Translates a DL4J model's arrays to and from the {@code state_dict} of the same network in
 * PyTorch. It knows dense, output, 2-D convolution and batch-normalisation layers, and refuses any
 * other layer that has parameters.
 *
 * <p>As a mod, it lets a DL4J client join a federation whose model is PyTorch's. Add it last, so
 * that secure aggregation sees PyTorch's arrays:
 *
 * <pre>{@code
 * Dl4jClient.of(model, data).with(SecureAggregationMod.create()).with(PyTorchMapping.of(model));
 * }</pre>
 *
 * <p>Only parameters are translated. Activations, strides, padding and {@code eps} must already be
 * the same on both sides.
 */
public final class PyTorchMapping implements Mod {
  private final Model model;
  private final List<Twin> twins;

  private PyTorchMapping(Model model, List<Twin> twins) {
    this.model = model;
    this.twins = twins;
  }

  /** Returns the mapping of a model whose layers are named as PyTorch's modules are. */
  public static PyTorchMapping of(Model model) {
    return of(model, Map.of());
  }

  /**
   * Returns the mapping of a model whose layers have other names.
   *
   * @param modules PyTorch's name for each layer that differs, such as {@code layer0} to {@code
   *     features.0}
   */
  public static PyTorchMapping of(Model model, Map<String, String> modules) {
    Dl4j.checkReady(model);
    return new PyTorchMapping(model, new Twins(model, modules).list());
  }

  /** Turns arrays from {@link Dl4j#arrays} into a {@code state_dict}, with batch counts of 0. */
  public ArrayRecord toPyTorch(ArrayRecord dl4j) {
    Map<String, List<Integer>> shapes = new LinkedHashMap<>();
    for (Twin twin : twins) {
      if (twin instanceof Twin.Parameter parameter) {
        shapes.put(parameter.dl4jName(), parameter.dl4jShape());
      }
    }
    Models.checkShapes(dl4j, shapes);
    Map<String, Array> state = new LinkedHashMap<>();
    for (Twin twin : twins) {
      state.put(
          twin.name(),
          twin instanceof Twin.Parameter parameter
              ? parameter.toPyTorch(dl4j.get(parameter.dl4jName()))
              : Array.of(DType.INT64, 0).reshape());
    }
    return ArrayRecord.of(state);
  }

  /**
   * Turns a {@code state_dict} into arrays for {@link Dl4j#load}.
   *
   * @throws IllegalArgumentException if a name or shape is not this model's
   */
  public ArrayRecord fromPyTorch(ArrayRecord state) {
    Map<String, List<Integer>> shapes = new LinkedHashMap<>();
    twins.forEach(twin -> shapes.put(twin.name(), twin.shape()));
    Models.checkShapes(state, shapes);
    Map<String, Array> dl4j = new LinkedHashMap<>();
    for (Twin twin : twins) {
      if (twin instanceof Twin.Parameter parameter) {
        dl4j.put(parameter.dl4jName(), parameter.fromPyTorch(state.get(twin.name())));
      }
    }
    return ArrayRecord.of(dl4j);
  }

  /**
   * Translates the model in train and evaluate messages, and in their replies. A reply has the
   * request's order and types, but the model's own type for what came as float64. Its batch counts
   * grow by the batches that the model trained on.
   */
  @Override
  public Message apply(Message message, Context context, Handler next) throws Exception {
    String type = message.metadata().messageType();
    RecordDict content = message.content();
    if (!(type.startsWith(MessageType.TRAIN) || type.startsWith(MessageType.EVALUATE))
        || content.arrayRecords().isEmpty()) {
      return next.handle(message, context);
    }
    ArrayRecord sent = content.arrays();
    int before = BaseOptimizer.getIterationCount(model);
    Message reply = next.handle(message.with(type, replace(content, fromPyTorch(sent))), context);
    if (reply.hasError() || reply.content().arrayRecords().isEmpty()) {
      return reply;
    }
    int batches = BaseOptimizer.getIterationCount(model) - before;
    ArrayRecord trained = like(sent, toPyTorch(reply.content().arrays()), batches);
    return Message.of(reply.metadata(), replace(reply.content(), trained));
  }

  private ArrayRecord like(ArrayRecord sent, ArrayRecord trained, int batches) {
    Map<String, Array> state = new LinkedHashMap<>(sent.asMap());
    DType floats = model.params().dataType() == DataType.DOUBLE ? DType.FLOAT64 : DType.FLOAT32;
    for (Twin twin : twins) {
      Array was = sent.get(twin.name());
      Array now =
          twin instanceof Twin.BatchCount
              ? Array.of(DType.INT64, (double) ((long) was.toDoubles()[0] + batches))
              : trained.get(twin.name());
      // Stock strategies widen tensors to float64, and PyTorch's clients narrow them again.
      DType own = twin instanceof Twin.BatchCount ? DType.INT64 : floats;
      DType type = was.dtype() == DType.FLOAT64 ? own : was.dtype();
      state.put(twin.name(), Twin.array(type, was.shape(), now.toDoubles()));
    }
    return ArrayRecord.of(state);
  }

  /** Puts other arrays in the place of the content's model. */
  private static RecordDict replace(RecordDict content, ArrayRecord model) {
    return content.with(content.arrayRecords().keySet().iterator().next(), model);
  }
}
