package org.groupsecagg.dl4j;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.InputPreProcessor;
import org.deeplearning4j.nn.conf.graph.GraphVertex;
import org.deeplearning4j.nn.conf.graph.LayerVertex;
import org.deeplearning4j.nn.conf.graph.PreprocessorVertex;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.Convolution2D;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.misc.FrozenLayer;
import org.deeplearning4j.nn.conf.layers.wrapper.BaseWrapperLayer;
import org.deeplearning4j.nn.conf.preprocessor.CnnToFeedForwardPreProcessor;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.jspecify.annotations.Nullable;

/** Reads from a model's layers what its {@code state_dict} would hold in PyTorch. */
final class Twins {
  private final List<Twin> twins = new ArrayList<>();

  /** The shapes of the parameters that have no twin yet. */
  private final Map<String, List<Integer>> left = new LinkedHashMap<>();

  private final Map<String, String> modules;
  private final Set<String> layers = new TreeSet<>();

  Twins(Model model, Map<String, String> modules) {
    this.modules = modules;
    model
        .paramTable()
        .forEach(
            (name, values) ->
                left.put(name, Arrays.stream(values.shape()).mapToObj(Math::toIntExact).toList()));
    if (model instanceof MultiLayerNetwork network) {
      for (int i = 0; i < network.getnLayers(); i++) {
        add(
            i + "_",
            network.getLayerWiseConfigurations().getConf(i).getLayer(),
            network.getLayerWiseConfigurations().getInputPreProcess(i));
      }
    } else {
      ((ComputationGraph) model).getConfiguration().getVertices().forEach(this::add);
    }
  }

  List<Twin> list() {
    if (!left.isEmpty()) {
      throw new IllegalArgumentException(
          "parameter '"
              + left.keySet().iterator().next()
              + "' has no known twin in PyTorch; the mapping takes dense, output, 2-D convolution"
              + " and batch-normalisation layers, so translate this model in a mod of your own");
    }
    if (!layers.containsAll(modules.keySet())) {
      throw new IllegalArgumentException(
          "the layers to rename must be among " + layers + ", got " + modules.keySet());
    }
    Set<String> names = new HashSet<>();
    for (Twin twin : twins) {
      if (!names.add(twin.name())) {
        throw new IllegalArgumentException(
            "two layers would both hold '" + twin.name() + "'; give each a name of its own");
      }
    }
    return List.copyOf(twins);
  }

  private void add(String name, GraphVertex vertex) {
    if (vertex instanceof LayerVertex layer) {
      add(name + "_", layer.getLayerConf().getLayer(), layer.getPreProcessor());
    } else if (vertex instanceof PreprocessorVertex step) {
      refuseChannelsLast(name, step.getPreProcessor());
    }
  }

  private void add(String prefix, Layer wrapped, @Nullable InputPreProcessor before) {
    Layer layer = unwrap(wrapped);
    String name = wrapped.getLayerName();
    String module = modules.getOrDefault(name, name) + ".";
    layers.add(name);
    Class<?> kind = layer.getClass(); // Subclasses lay their parameters out differently.
    if (kind == DenseLayer.class || kind == OutputLayer.class) {
      List<Integer> shape = left.getOrDefault(prefix + "W", List.of());
      int inputs = shape.get(0);
      int outputs = shape.get(1);
      Twin.Form form = new Twin.Transposed(inputs, outputs, channelsLast(before));
      pair(module + "weight", List.of(outputs, inputs), prefix + "W", form);
      vector(module + "bias", prefix + "b", new Twin.Same());
      return;
    }
    refuseChannelsLast(name, before);
    if (kind == ConvolutionLayer.class || kind == Convolution2D.class) {
      List<Integer> shape = left.getOrDefault(prefix + "W", List.of());
      pair(module + "weight", shape, prefix + "W", new Twin.Same());
      vector(module + "bias", prefix + "b", new Twin.Same());
    } else if (layer instanceof BatchNormalization norm) {
      if (norm.isLockGammaBeta() && (norm.getGamma() != 1 || norm.getBeta() != 0)) {
        throw new IllegalArgumentException(
            "layer '" + name + "' locks gamma and beta, which PyTorch can do only at 1 and 0");
      }
      String variance = module + "running_var";
      vector(module + "weight", prefix + "gamma", new Twin.Same());
      vector(module + "bias", prefix + "beta", new Twin.Same());
      vector(module + "running_mean", prefix + "mean", new Twin.Same());
      vector(variance, prefix + "var", new Twin.Same());
      vector(variance, prefix + "log10stdev", new Twin.Log10Deviation(variance, norm.getEps()));
      twins.add(new Twin.BatchCount(module + "num_batches_tracked"));
    }
  }

  /** DL4J keeps some vectors as matrices of one row. */
  private void vector(String name, String dl4jName, Twin.Form form) {
    List<Integer> shape = left.getOrDefault(dl4jName, List.of());
    pair(name, List.of(shape.stream().reduce(1, Math::multiplyExact)), dl4jName, form);
  }

  /** Pairs a parameter, if the layer has it. */
  private void pair(String name, List<Integer> shape, String dl4jName, Twin.Form form) {
    List<Integer> dl4jShape = left.remove(dl4jName);
    if (dl4jShape != null) {
      twins.add(new Twin.Parameter(name, shape, dl4jName, dl4jShape, form));
    }
  }

  private static Layer unwrap(Layer layer) {
    if (layer instanceof FrozenLayer frozen) {
      return unwrap(frozen.getLayer());
    }
    return layer instanceof BaseWrapperLayer wrapper ? unwrap(wrapper.getUnderlying()) : layer;
  }

  /** Returns the number of channels if this step flattens pixel by pixel, and otherwise 1. */
  private static int channelsLast(@Nullable InputPreProcessor step) {
    return step instanceof CnnToFeedForwardPreProcessor flatten
            && flatten.getFormat() == CNN2DFormat.NHWC
        ? Math.toIntExact(flatten.getNumChannels())
        : 1;
  }

  private static void refuseChannelsLast(String name, @Nullable InputPreProcessor step) {
    if (channelsLast(step) > 1) {
      throw new IllegalArgumentException(
          "'"
              + name
              + "' flattens an NHWC image; flatten straight into a dense layer, or use NCHW");
    }
  }
}
