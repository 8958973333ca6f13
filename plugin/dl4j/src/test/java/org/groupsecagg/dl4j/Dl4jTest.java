package org.groupsecagg.dl4j;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.time.Duration;
import java.util.List;
import java.util.function.Function;
import java.util.function.LongFunction;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.EmbeddingSequenceLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.conf.layers.misc.FrozenLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.ViewIterator;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;

class Dl4jTest {
  private static NeuralNetConfiguration.Builder base(long seed) {
    return new NeuralNetConfiguration.Builder().seed(seed).updater(new Sgd(0.5));
  }

  private static MultiLayerNetwork started(NeuralNetConfiguration.ListBuilder layers) {
    MultiLayerNetwork network = new MultiLayerNetwork(layers.build());
    network.init();
    return network;
  }

  private static MultiLayerNetwork dense(long seed, DataType type) {
    return started(
        base(seed)
            .dataType(type)
            .list()
            .layer(new DenseLayer.Builder().nIn(2).nOut(5).build())
            .layer(new OutputLayer.Builder().nIn(5).nOut(2).build()));
  }

  /** DL4J's builder refuses this type, so a model gets it by conversion. */
  private static MultiLayerNetwork bfloat16(long seed) {
    return dense(seed, DataType.FLOAT).convertDataType(DataType.BFLOAT16);
  }

  private static ComputationGraph graph(long seed) {
    ComputationGraph graph =
        new ComputationGraph(
            base(seed)
                .graphBuilder()
                .addInputs("in")
                .addLayer("my_hidden", new DenseLayer.Builder().nIn(2).nOut(5).build(), "in")
                .addLayer("out", new OutputLayer.Builder().nIn(5).nOut(2).build(), "my_hidden")
                .setOutputs("out")
                .build());
    graph.init();
    return graph;
  }

  static Stream<LongFunction<Model>> models() {
    return Stream.of(
        seed -> dense(seed, DataType.FLOAT),
        seed -> dense(seed, DataType.DOUBLE),
        seed -> dense(seed, DataType.HALF),
        seed -> bfloat16(seed),
        Dl4jTest::graph,
        seed ->
            started(
                base(seed)
                    .list()
                    .layer(new ConvolutionLayer.Builder(2, 3).nOut(4).build())
                    .layer(new BatchNormalization())
                    .layer(new FrozenLayer(new DenseLayer.Builder().nOut(3).build()))
                    .layer(new OutputLayer.Builder().nOut(2).build())
                    .setInputType(InputType.convolutional(5, 5, 2))),
        seed ->
            started(
                base(seed)
                    .list()
                    .layer(new EmbeddingSequenceLayer.Builder().nIn(9).nOut(4).build())
                    .layer(new Bidirectional(new LSTM.Builder().nIn(4).nOut(3).build()))
                    .layer(new RnnOutputLayer.Builder().nIn(6).nOut(2).build())));
  }

  @ParameterizedTest
  @MethodSource("models")
  void parametersLeaveInRowMajorOrderAndComeBack(LongFunction<Model> build) {
    Model source = build.apply(1);
    ArrayRecord arrays = Dl4j.arrays(source);
    assertThat(arrays.parameters()).isEqualTo(source.numParams());
    source
        .paramTable()
        .forEach(
            (name, values) -> {
              double[] flat = arrays.get(name).toDoubles();
              for (int i = 0; i < flat.length; i++) {
                long[] index = new long[values.rank()];
                for (int axis = index.length - 1, rest = i;
                    axis >= 0;
                    rest /= (int) values.size(axis--)) {
                  index[axis] = rest % values.size(axis);
                }
                assertThat(flat[i]).as(name).isEqualTo(values.getDouble(index));
              }
            });
    Model target = build.apply(2);
    assertThat(target.params().toDoubleVector()).isNotEqualTo(source.params().toDoubleVector());
    Dl4j.load(target, arrays);
    assertThat(target.params().toDoubleVector()).isEqualTo(source.params().toDoubleVector());
  }

  private static ViewIterator signs() {
    Nd4j.getRandom().setSeed(1);
    INDArray x = Nd4j.randn(64, 2);
    INDArray positive = x.getColumn(0, true).gt(0).castTo(DataType.FLOAT);
    return new ViewIterator(new DataSet(x, Nd4j.hstack(positive, positive.rsub(1))), 16);
  }

  @ParameterizedTest
  @CsvSource({"BFLOAT16, BFLOAT16", "FLOAT, FLOAT32"})
  void aBfloat16GlobalModelIsTrained(DataType network, DType average) {
    Function<DataType, Model> model =
        type ->
            started(base(1).list().layer(new OutputLayer.Builder().nIn(2).nOut(2).build()))
                .convertDataType(type);
    List<ClientApp> clients =
        Stream.generate(() -> Dl4jClient.of(model.apply(network), signs())).limit(2).toList();
    try (InProcessGrid grid = InProcessGrid.of(clients)) {
      Result result = FedAvg.create().start(grid, Dl4j.arrays(model.apply(DataType.BFLOAT16)), 12);
      assertThat(result.arrays().asMap().values()).extracting(Array::dtype).containsOnly(average);
      assertThat(result.evaluateMetrics().get(12).getDouble("accuracy")).isGreaterThan(0.9);
    }
  }

  @Test
  void aLayerThatDl4jCannotTrainInBfloat16GetsARemedy() {
    Network sigmoid = new Network(bfloat16(1));
    assertThatThrownBy(() -> sigmoid.fit(signs().next().toMultiDataSet()))
        .hasMessageContaining("keep the network in FLOAT");
  }

  @Test
  void widerArraysAreRoundedToTheNearestBfloat16() {
    Model model = bfloat16(1);
    ArrayRecord wide = Dl4j.arrays(dense(2, DataType.FLOAT));
    Dl4j.load(model, wide);
    assertThat(Dl4j.arrays(model).get("0_W"))
        .isEqualTo(Array.of(DType.BFLOAT16, wide.get("0_W").toDoubles()).reshape(2, 5));
  }

  /** The weights are a view of one value, so they take no memory. */
  @Test
  void aParameterOf2GibIsRefusedByName() {
    MultiLayerNetwork model = dense(1, DataType.FLOAT);
    ArrayRecord arrays = Dl4j.arrays(model);
    INDArray huge =
        Nd4j.create(Nd4j.ones(1).data(), new long[] {32768, 16384}, new long[] {0, 0}, 0, 'c');
    model.getLayer(0).paramTable().put("W", huge);
    assertThatThrownBy(() -> Dl4j.arrays(model)).hasMessageContainingAll("'0_W'", "under 2 GiB");
    assertThatThrownBy(() -> Dl4j.load(model, arrays))
        .hasMessageContainingAll("'0_W'", "under 2 GiB");
  }

  @Test
  void aWrongShapeIsNamedAndChangesNothing() {
    Model model = dense(1, DataType.FLOAT);
    ArrayRecord before = Dl4j.arrays(model);
    ArrayRecord other = Dl4j.arrays(dense(2, DataType.FLOAT));
    assertThatThrownBy(() -> Dl4j.load(model, other.with("1_W", other.get("1_W").reshape(2, 5))))
        .hasMessageContainingAll("'1_W'", "[2, 5]", "[5, 2]");
    assertThat(Dl4j.arrays(model)).isEqualTo(before);
    assertThatThrownBy(
            () ->
                Dl4j.arrays(
                    new MultiLayerNetwork(dense(1, DataType.FLOAT).getLayerWiseConfigurations())))
        .hasMessageContaining("init()");
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void clientsLearnAndEvaluate(boolean graph) {
    Supplier<Model> model = () -> graph ? graph(1) : dense(1, DataType.FLOAT);
    Nd4j.getRandom().setSeed(1);
    List<ClientApp> clients =
        IntStream.of(50, 70)
            .mapToObj(
                size -> {
                  INDArray x = Nd4j.randn(size, 2);
                  INDArray positive = x.getColumn(0, true).gt(0).castTo(DataType.FLOAT);
                  return Dl4jClient.builder(
                          model.get(),
                          new ViewIterator(
                              new DataSet(x, Nd4j.hstack(positive, positive.rsub(1))), 16))
                      .epochs(2)
                      .build();
                })
            .toList();
    try (InProcessGrid grid = InProcessGrid.of(clients)) {
      Result result = FedAvg.create().start(grid, Dl4j.arrays(model.get()), 12);
      assertThat(result.evaluateMetrics().get(12).getDouble("accuracy")).isGreaterThan(0.9);
      assertThat(result.trainMetrics().get(12).getDouble("train-loss"))
          .isLessThan(result.trainMetrics().get(1).getDouble("train-loss") / 2);
      Message reply =
          grid.sendAndReceive(
                  List.of(Message.to(1, "train", 1, RecordDict.of("arrays", result.arrays()))),
                  Duration.ofMinutes(1))
              .get(0);
      assertThat(reply.content().metrics().getLong("num-examples")).isEqualTo(70);
    }
  }
}
