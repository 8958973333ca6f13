package org.groupsecagg.dl4j;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.RNNFormat;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.conf.layers.misc.FrozenLayerWithBackprop;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.evaluation.classification.Evaluation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.MultiDataSet;
import org.nd4j.linalg.dataset.adapter.SingletonDataSetIterator;
import org.nd4j.linalg.dataset.adapter.SingletonMultiDataSetIterator;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;

class Dl4jClientTest {
  private static final double RATE = 0.5;
  private static final ConfigRecord NONE = ConfigRecord.empty();

  record Task(Supplier<Model> model, MultiDataSet data) {}

  @BeforeEach
  void seed() {
    Nd4j.getRandom().setSeed(1);
  }

  private static NeuralNetConfiguration.Builder base() {
    return new NeuralNetConfiguration.Builder()
        .seed(1)
        .dataType(DataType.DOUBLE)
        .updater(new Sgd(RATE));
  }

  private static MultiLayerNetwork started(NeuralNetConfiguration.ListBuilder layers) {
    MultiLayerNetwork network = new MultiLayerNetwork(layers.build());
    network.init();
    return network;
  }

  private static MultiLayerNetwork dense(NeuralNetConfiguration.Builder base) {
    return started(base.list().layer(new OutputLayer.Builder().nIn(3).nOut(2).build()));
  }

  private static MultiLayerNetwork recurrent(RNNFormat format) {
    return started(
        base()
            .list()
            .layer(new Bidirectional(new LSTM.Builder().nOut(3).dataFormat(format).build()))
            .layer(new RnnOutputLayer.Builder().nOut(2).dataFormat(format).build())
            .setInputType(InputType.recurrent(3, format)));
  }

  private static ComputationGraph twoHeads() {
    ComputationGraph graph =
        new ComputationGraph(
            base()
                .graphBuilder()
                .addInputs("a", "b")
                .addLayer("my_mix", new DenseLayer.Builder().nIn(5).nOut(4).build(), "a", "b")
                .addLayer("norm", new BatchNormalization.Builder().nIn(4).nOut(4).build(), "my_mix")
                .addLayer("left", new OutputLayer.Builder().nIn(4).nOut(2).build(), "norm")
                .addLayer("right", new OutputLayer.Builder().nIn(4).nOut(2).build(), "norm")
                .setOutputs("left", "right")
                .build());
    graph.init();
    return graph;
  }

  private static INDArray normal(long... shape) {
    return Nd4j.randn(DataType.DOUBLE, shape);
  }

  /** Returns random one-hot labels of two classes, along axis 1. */
  private static INDArray labels(long... shape) {
    INDArray first = normal(shape).gt(0).castTo(DataType.DOUBLE);
    return Nd4j.stack(1, first, first.rsub(1));
  }

  private static MultiDataSet twoHeadsData() {
    return new MultiDataSet(
        new INDArray[] {normal(20, 3), normal(20, 2)}, new INDArray[] {labels(20), labels(20)});
  }

  private static Message send(ClientApp app, String type, ArrayRecord model, ConfigRecord config) {
    return app.call(
        Message.to(1, type, 1, RecordDict.of("arrays", model).with("config", config)),
        new Context(1, 1, NONE));
  }

  private static RecordDict ask(Model model, DataSet data, String type, ConfigRecord config) {
    ClientApp app = Dl4jClient.of(model, new SingletonDataSetIterator(data));
    return send(app, type, Dl4j.arrays(model), config).content();
  }

  static Stream<Task> tasks() {
    Nd4j.getRandom().setSeed(1);
    return Stream.of(
        new Task(() -> dense(base().miniBatch(false)), new MultiDataSet(normal(6, 3), labels(6))),
        new Task(() -> recurrent(RNNFormat.NCW), new MultiDataSet(normal(6, 3, 4), labels(6, 4))),
        new Task(Dl4jClientTest::twoHeads, twoHeadsData()),
        new Task(
            () ->
                started(
                    base()
                        .list()
                        .layer(new ConvolutionLayer.Builder(2, 3).nOut(4).build())
                        .layer(new BatchNormalization())
                        .layer(
                            new FrozenLayerWithBackprop(new DenseLayer.Builder().nOut(3).build()))
                        .layer(new OutputLayer.Builder().nOut(2).build())
                        .setInputType(InputType.convolutional(5, 5, 2))),
            new MultiDataSet(normal(6, 2, 5, 5), labels(6))));
  }

  private static ClientApp client(Task task, int epochs) {
    return Dl4jClient.builder(task.model.get(), new SingletonMultiDataSetIterator(task.data))
        .epochs(epochs)
        .build();
  }

  /** The term is 0 in the first step, so the second differs by exactly rate·mu·(w1 − w0). */
  @ParameterizedTest
  @MethodSource("tasks")
  void proximalMuPullsWeightsButNotStatisticsAndOnlyInItsRound(Task task) {
    ArrayRecord start = Dl4j.arrays(task.model.get());
    ArrayRecord once = send(client(task, 1), "train", start, NONE).content().arrays();
    ArrayRecord twice = send(client(task, 2), "train", start, NONE).content().arrays();
    ClientApp client = client(task, 2);
    ArrayRecord pulled =
        send(client, "train", start, ConfigRecord.of("proximal-mu", 0.3)).content().arrays();
    assertThat(pulled).isNotEqualTo(twice);
    for (String name : start.asMap().keySet()) {
      double pull = name.matches(".*_(mean|var|log10stdev)") ? 0 : RATE * 0.3;
      double[] w0 = start.get(name).toDoubles();
      double[] w1 = once.get(name).toDoubles();
      double[] expected = twice.get(name).toDoubles();
      Arrays.setAll(expected, i -> expected[i] - pull * (w1[i] - w0[i]));
      assertThat(pulled.get(name).toDoubles()).as(name).containsExactly(expected, within(1e-12));
    }
    assertThat(send(client, "train", start, NONE).content().arrays()).isEqualTo(twice);
  }

  private static INDArray flat(ArrayRecord model) {
    return Nd4j.toFlattened(
        model.asMap().values().stream().map(a -> Nd4j.createFromArray(a.toDoubles())).toList());
  }

  @Test
  void clippingNormScalesTheWholeUpdateAndSaysWhetherItDid() {
    Task task = new Task(Dl4jClientTest::twoHeads, twoHeadsData());
    ArrayRecord start = Dl4j.arrays(task.model.get());
    ClientApp client = client(task, 1);
    ArrayRecord free = send(client, "train", start, NONE).content().arrays();
    INDArray change = flat(free).sub(flat(start));
    double norm = change.norm2Number().doubleValue();

    RecordDict tight =
        send(client, "train", start, ConfigRecord.of("clipping_norm", norm / 4)).content();
    assertThat(flat(tight.arrays()).toDoubleVector())
        .containsExactly(flat(start).add(change.div(4)).toDoubleVector(), within(1e-12));
    assertThat(tight.metrics().getLong("norm_bit")).isEqualTo(1);

    RecordDict loose =
        send(client, "train", start, ConfigRecord.of("clipping_norm", norm * 2)).content();
    assertThat(loose.arrays()).isEqualTo(free);
    assertThat(loose.metrics().getLong("norm_bit")).isZero();
    assertThat(send(client, "train", start, ConfigRecord.of("clipping_norm", -1)).error().reason())
        .contains("clipping_norm must be 0 or more");
  }

  @Test
  void aFloatModelAnswersAFloat64GlobalModelInFloat64() {
    Model model = dense(base().dataType(DataType.FLOAT));
    ArrayRecord start = Dl4j.arrays(model);
    Map<String, Array> wide = new LinkedHashMap<>();
    start
        .asMap()
        .forEach(
            (name, array) ->
                wide.put(
                    name,
                    Array.wrap(
                        DType.FLOAT64,
                        array.shape(),
                        Array.of(DType.FLOAT64, array.toDoubles()).data())));
    ClientApp client =
        Dl4jClient.of(model, new SingletonDataSetIterator(new DataSet(normal(6, 3), labels(6))));
    ArrayRecord reply = send(client, "train", ArrayRecord.of(wide), NONE).content().arrays();
    assertThat(reply.asMap().values()).allMatch(array -> array.dtype() == DType.FLOAT64);
    assertThat(flat(reply)).isEqualTo(flat(send(client, "train", start, NONE).content().arrays()));
  }

  @Test
  void examplesThatAMaskHidesCountAsIfTheyWereAbsent() {
    DataSet kept = new DataSet(normal(9, 3), labels(9));
    DataSet padded =
        new DataSet(
            Nd4j.vstack(kept.getFeatures(), normal(4, 3)),
            Nd4j.vstack(kept.getLabels(), labels(3), Nd4j.zeros(DataType.DOUBLE, 1, 2)),
            null,
            Nd4j.vstack(Nd4j.ones(DataType.DOUBLE, 9, 1), Nd4j.zeros(DataType.DOUBLE, 4, 1)));
    MetricRecord expected = ask(dense(base().l2(0.1)), kept, "evaluate", NONE).metrics();
    MetricRecord masked = ask(dense(base().l2(0.1)), padded, "evaluate", NONE).metrics();
    for (String name : List.of("num-examples", "loss", "accuracy")) {
      assertThat(masked.getDouble(name)).as(name).isCloseTo(expected.getDouble(name), within(1e-9));
    }
    assertThat(ask(dense(base()), padded, "train", NONE).metrics().getLong("num-examples"))
        .isEqualTo(9);
  }

  @ParameterizedTest
  @EnumSource(RNNFormat.class)
  void maskedSequencesGetTheAccuracyAndTheStepThatDl4jGives(RNNFormat format) {
    int[] axes = format == RNNFormat.NCW ? new int[] {0, 1, 2} : new int[] {0, 2, 1};
    INDArray mask = normal(12, 5).gt(0).castTo(DataType.DOUBLE);
    DataSet data =
        new DataSet(
            normal(12, 3, 5).permute(axes).dup(), labels(12, 5).permute(axes).dup(), null, mask);
    MultiLayerNetwork reference = recurrent(format);
    Evaluation evaluation = new Evaluation();
    evaluation.eval(
        data.getLabels().permute(axes), reference.output(data.getFeatures()).permute(axes), mask);
    assertThat(ask(recurrent(format), data, "evaluate", NONE).metrics().getDouble("accuracy"))
        .isEqualTo(evaluation.accuracy());
    reference.fit(data);
    assertThat(ask(recurrent(format), data, "train", NONE).arrays())
        .isEqualTo(Dl4j.arrays(reference));
  }

  @Test
  void aGraphWithSeveralInputsAndOutputsTrainsAndEvaluates() {
    MultiDataSet data = twoHeadsData();
    ComputationGraph reference = twoHeads();
    ArrayRecord start = Dl4j.arrays(reference);
    ClientApp client = Dl4jClient.of(twoHeads(), new SingletonMultiDataSetIterator(data));
    Evaluation right = new Evaluation();
    right.eval(data.getLabels(1), reference.output(data.getFeatures())[1]);
    MetricRecord metrics = send(client, "evaluate", start, NONE).content().metrics();
    assertThat(metrics.asMap())
        .containsKey("accuracy-left")
        .containsEntry("accuracy-right", right.accuracy())
        .containsEntry("num-examples", 20L);
    assertThat(metrics.getDouble("loss")).isCloseTo(reference.score(data), within(1e-12));
    reference.fit(data);
    assertThat(send(client, "train", start, NONE).content().arrays())
        .isEqualTo(Dl4j.arrays(reference));

    ClientApp misfit =
        Dl4jClient.of(
            twoHeads(), new SingletonDataSetIterator(new DataSet(normal(2, 3), labels(2))));
    assertThat(send(misfit, "train", start, NONE).error().reason()).contains("2 inputs");
  }
}
