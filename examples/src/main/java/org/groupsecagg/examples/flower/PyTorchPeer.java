package org.groupsecagg.examples.flower;

import java.io.IOException;
import java.nio.file.Path;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.groupsecagg.dl4j.Dl4jClient;
import org.groupsecagg.dl4j.PyTorchMapping;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.SuperNode;
import org.groupsecagg.strategy.SecureAggregationMod;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.ViewIterator;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;

/** A DL4J node that trains the PyTorch model of {@code examples/pytorch}. */
public final class PyTorchPeer {
  private PyTorchPeer() {}

  /** Takes the SuperLink's address, an npz file of images and one-hot labels, and the rate. */
  public static void main(String[] args) throws IOException {
    ArrayRecord file = ArrayRecord.load(Path.of(args[1]));
    DataSet digits = new DataSet(tensor(file.get("images")), tensor(file.get("labels")));
    MultiLayerNetwork model = model(Double.parseDouble(args[2]));
    SuperNode.to(args[0])
        .run(
            Dl4jClient.of(model, new ViewIterator(digits, 32))
                .with(SecureAggregationMod.create())
                .with(PyTorchMapping.of(model)));
  }

  /** The twin of {@code Net} in {@code task.py}. Its layers are named as that one's modules. */
  private static MultiLayerNetwork model(double learningRate) {
    MultiLayerNetwork model =
        new MultiLayerNetwork(
            new NeuralNetConfiguration.Builder()
                .updater(new Sgd(learningRate))
                .activation(Activation.IDENTITY)
                .list()
                .layer(new ConvolutionLayer.Builder(5, 5).name("conv").stride(2, 2).nOut(8).build())
                .layer(new BatchNormalization.Builder().name("norm").build())
                .layer(new ActivationLayer(Activation.RELU))
                .layer(
                    new DenseLayer.Builder()
                        .name("hidden")
                        .nOut(64)
                        .activation(Activation.RELU)
                        .build())
                .layer(
                    new OutputLayer.Builder()
                        .name("out")
                        .nOut(10)
                        .activation(Activation.SOFTMAX)
                        .build())
                .setInputType(InputType.convolutional(28, 28, 1))
                .build());
    model.init();
    return model;
  }

  private static INDArray tensor(Array array) {
    long[] shape = array.shape().stream().mapToLong(Integer::longValue).toArray();
    return Nd4j.createFromArray(array.toFloats()).reshape('c', shape);
  }
}
