package org.groupsecagg.dl4j;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.Deconvolution2D;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.nn.transferlearning.TransferLearning;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.ViewIterator;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;

/** Compares with files that PyTorch 2.16 wrote: see {@code src/test/python/freeze_pytorch.py}. */
class PyTorchMappingTest {
  private final ArrayRecord weights = frozen("weights");
  private final ArrayRecord data = frozen("data");

  PyTorchMappingTest() throws IOException {}

  private static ArrayRecord frozen(String name) throws IOException {
    return ArrayRecord.load(Path.of("src/test/resources/pytorch", name + ".npz"));
  }

  private static MultiLayerNetwork network(InputType input, Layer... layers) {
    MultiLayerNetwork network =
        new MultiLayerNetwork(
            new NeuralNetConfiguration.Builder()
                .activation(Activation.IDENTITY)
                .updater(new Sgd(0.1))
                .list(layers)
                .setInputType(input)
                .build());
    network.init();
    return network;
  }

  private static MultiLayerNetwork network(CNN2DFormat format, boolean logStd) {
    return network(
        InputType.convolutional(6, 13, 2, format),
        new ConvolutionLayer.Builder(3, 4).padding(1, 0).nOut(5).name("conv1").build(),
        new BatchNormalization.Builder().useLogStd(logStd).name("norm1").build(),
        new ActivationLayer(Activation.TANH),
        new SubsamplingLayer.Builder().kernelSize(2, 2).stride(2, 2).build(),
        new ConvolutionLayer.Builder(2, 3).hasBias(false).nOut(4).name("conv2").build(),
        new DenseLayer.Builder().nOut(7).name("hidden").build(),
        new BatchNormalization.Builder().useLogStd(logStd).name("norm2").build(),
        new ActivationLayer(Activation.TANH),
        new OutputLayer.Builder().nOut(3).activation(Activation.SOFTMAX).name("out").build());
  }

  private static MultiLayerNetwork network() {
    return network(CNN2DFormat.NCHW, true);
  }

  private INDArray tensor(String name) {
    Array array = data.get(name);
    return Nd4j.createFromArray(array.toFloats())
        .reshape('c', array.shape().stream().mapToLong(length -> length).toArray());
  }

  private void assertOutputs(INDArray outputs) {
    assertThat(outputs.dup('c').data().asFloat())
        .containsExactly(data.get("outputs").toFloats(), within(2e-6f));
  }

  private PyTorchMapping loaded(Model model, Map<String, String> modules) {
    PyTorchMapping mapping = PyTorchMapping.of(model, modules);
    Dl4j.load(model, mapping.fromPyTorch(weights));
    return mapping;
  }

  private Message call(String type, ArrayRecord state) {
    MultiLayerNetwork network = network();
    DataSet batch = new DataSet(tensor("images"), tensor("labels"));
    ClientApp app =
        Dl4jClient.of(network, new ViewIterator(batch, 32)).with(PyTorchMapping.of(network));
    return app.call(
        Message.to(1, type, 1, RecordDict.of("arrays", state)),
        new Context(1, 1, ConfigRecord.empty()));
  }

  @ParameterizedTest
  @CsvSource({"NCHW, true", "NCHW, false", "NHWC, true"})
  void pyTorchsWeightsGiveItsOutputsAndComeBack(CNN2DFormat format, boolean logStd) {
    MultiLayerNetwork network = network(format, logStd);
    PyTorchMapping mapping = loaded(network, Map.of());
    INDArray images = tensor("images");
    assertOutputs(
        network.output(format == CNN2DFormat.NHWC ? images.permute(0, 2, 3, 1).dup('c') : images));

    ArrayRecord back = mapping.toPyTorch(Dl4j.arrays(network));
    assertThat(back.asMap().keySet()).containsExactlyElementsOf(weights.asMap().keySet());
    back.asMap()
        .forEach(
            (name, array) -> {
              assertThat(array).hasToString(weights.get(name).toString());
              assertThat(array.toFloats())
                  .as(name)
                  .containsExactly(
                      name.endsWith("tracked") ? new float[1] : weights.get(name).toFloats(),
                      within(1e-6f));
            });
  }

  @Test
  void frozenLayersAreMapped() {
    MultiLayerNetwork network =
        new TransferLearning.Builder(network()).setFeatureExtractor(5).build();
    loaded(network, Map.of());
    assertOutputs(network.output(tensor("images")));
  }

  @Test
  void aGraphIsMappedUnderOtherNames() {
    ComputationGraph graph = network().toComputationGraph();
    loaded(
        graph,
        Map.of("0", "conv1", "1", "norm1", "4", "conv2", "5", "hidden", "6", "norm2", "8", "out"));
    assertOutputs(graph.outputSingle(tensor("images")));
  }

  @Test
  void aClientBehindTheModTakesPyTorchsStep() throws IOException {
    ArrayRecord stepped = frozen("stepped");
    ArrayRecord trained = call("train", weights).content().arrays();
    assertThat(trained.asMap().keySet()).containsExactlyElementsOf(stepped.asMap().keySet());
    stepped
        .asMap()
        .forEach(
            (name, array) -> {
              assertThat(trained.get(name)).hasToString(array.toString());
              // PyTorch divides a batch's variance by n - 1, and DL4J by n.
              assertThat(trained.get(name).toFloats())
                  .as(name)
                  .containsExactly(array.toFloats(), within(name.endsWith("var") ? 2e-3f : 1e-5f));
            });
    assertThat(call("evaluate", weights).content().metrics().has("accuracy")).isTrue();
  }

  @Test
  void aReplyHasPyTorchsTypesAfterTheServerWidenedThem() {
    Array count = Array.of(DType.FLOAT64, 2.5).reshape();
    ArrayRecord sent =
        weights
            .with("norm1.num_batches_tracked", count)
            .with("out.bias", Array.of(DType.FLOAT64, 1, 2, 3));
    ArrayRecord trained = call("train", sent).content().arrays();
    assertThat(trained.get("norm1.num_batches_tracked"))
        .isEqualTo(Array.of(DType.INT64, 3).reshape());
    assertThat(trained.get("out.bias").dtype()).isEqualTo(DType.FLOAT32);
  }

  @Test
  void aVarianceOfZeroStaysFiniteAndANegativeOneIsRefused() {
    PyTorchMapping mapping = PyTorchMapping.of(network());
    ArrayRecord zero = weights.with("norm1.running_var", Array.of(0, -1e-8f, 1, 100, 1));
    assertThat(mapping.fromPyTorch(zero).get("1_log10stdev").toFloats())
        .containsExactly(-15, -15, 0, 1, 0);
    ArrayRecord negative = weights.with("norm1.running_var", Array.of(0, -0.1f, 1, 1, 1));
    assertThatIllegalArgumentException()
        .isThrownBy(() -> mapping.fromPyTorch(negative))
        .withMessageContaining("'norm1.running_var' holds a negative variance");
  }

  @Test
  void whatCannotBeMappedIsRefused() {
    for (Layer layer :
        List.of(
            new Deconvolution2D.Builder(2, 2).nOut(2).build(),
            new DenseLayer.Builder().hasLayerNorm(true).nOut(2).build())) {
      assertThatIllegalArgumentException()
          .isThrownBy(() -> PyTorchMapping.of(network(InputType.convolutional(4, 4, 2), layer)))
          .withMessageContaining("has no known twin in PyTorch");
    }
    assertThatIllegalArgumentException()
        .isThrownBy(() -> PyTorchMapping.of(network(), Map.of("conv9", "a")))
        .withMessageContaining("conv1");
    assertThatIllegalArgumentException()
        .isThrownBy(() -> PyTorchMapping.of(network(), Map.of("conv1", "out")))
        .withMessageContaining("both hold 'out.weight'");
    assertThat(call("train", Dl4j.arrays(network())).error().reason())
        .contains("'conv1.weight' is missing");
  }
}
