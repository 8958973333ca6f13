package com.example;

import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.ViewIterator;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;

/** The model and the data. Replace both with your own. */
final class Task {
  private Task() {}

  static MultiLayerNetwork model() {
    MultiLayerNetwork model =
        new MultiLayerNetwork(
            new NeuralNetConfiguration.Builder()
                .seed(1)
                .updater(new Sgd(0.3))
                .list()
                .layer(new DenseLayer.Builder().nIn(2).nOut(16).activation(Activation.RELU).build())
                .layer(new OutputLayer.Builder().nIn(16).nOut(2).build())
                .build());
    model.init();
    return model;
  }

  /** One site's points in the plane, labelled by whether their two signs agree. */
  static DataSetIterator data(int site) {
    INDArray points = Nd4j.randn(site + 1L, new long[] {400, 2});
    INDArray agree = points.prod(true, 1).gt(0).castTo(DataType.FLOAT);
    return new ViewIterator(new DataSet(points, Nd4j.hstack(agree, agree.rsub(1))), 20);
  }

  /** Points that no site trains on. */
  static DataSetIterator testData() {
    return data(1000);
  }
}
