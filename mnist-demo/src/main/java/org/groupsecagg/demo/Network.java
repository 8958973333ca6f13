package org.groupsecagg.demo;

import java.util.function.ToDoubleFunction;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.nn.weights.WeightInit;
import org.groupsecagg.dl4j.Dl4j;
import org.groupsecagg.dl4j.Dl4jClient;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.learning.config.Nesterovs;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;

/** The demo's 784-128-10 network. */
public final class Network {
  /** The name of the first layer's weights, which are drawn as pictures. */
  static final String FIRST_WEIGHTS = "0_W";

  static final int HIDDEN = 128;
  private static final int BATCH = 32;

  private Network() {}

  /** Returns an untrained network. */
  public static MultiLayerNetwork create(long seed) {
    MultiLayerNetwork network =
        new MultiLayerNetwork(
            new NeuralNetConfiguration.Builder()
                .seed(seed)
                .weightInit(WeightInit.RELU)
                .updater(new Nesterovs(0.05, 0.9))
                .list()
                .layer(
                    new DenseLayer.Builder()
                        .nIn(Digits.PIXELS)
                        .nOut(HIDDEN)
                        .activation(Activation.RELU)
                        .build())
                .layer(
                    new OutputLayer.Builder(LossFunction.MCXENT)
                        .nIn(HIDDEN)
                        .nOut(Digits.CLASSES)
                        .activation(Activation.SOFTMAX)
                        .build())
                .build());
    network.init();
    return network;
  }

  /** Returns a plain client that trains on these digits for one epoch a round. */
  public static ClientApp client(Digits digits) {
    return Dl4jClient.of(create(0), digits.batches(BATCH));
  }

  /** Returns a function that gives a model's accuracy on these digits. */
  public static ToDoubleFunction<ArrayRecord> accuracyOn(Digits digits) {
    MultiLayerNetwork network = create(0);
    INDArray images = digits.dataSet().getFeatures();
    return arrays -> {
      Dl4j.load(network, arrays);
      int[] guesses = network.predict(images);
      return IntStream.range(0, guesses.length).filter(i -> guesses[i] == digits.label(i)).count()
          / (double) guesses.length;
    };
  }
}
