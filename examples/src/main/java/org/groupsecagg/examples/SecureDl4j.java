package org.groupsecagg.examples;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.groupsecagg.dl4j.Dl4j;
import org.groupsecagg.dl4j.Dl4jClient;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.strategy.SecureAggregation;
import org.groupsecagg.strategy.SecureAggregationMod;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.ViewIterator;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;

/** Plain FedAvg on a DL4J model of your own, made secure in two lines. */
public final class SecureDl4j {
  private SecureDl4j() {}

  /** Trains, and prints the accuracy that the clients measure. */
  public static void main(String[] args) {
    List<ClientApp> clients = new ArrayList<>();
    for (int site = 0; site < 4; site++) {
      ClientApp app = Dl4jClient.of(model(), data(site));
      app = app.with(SecureAggregationMod.create()); // The first line, on each client.
      clients.add(app);
    }
    Strategy strategy = FedAvg.create();
    strategy = SecureAggregation.wrap(strategy); // The second, on the server.

    try (InProcessGrid grid = InProcessGrid.of(clients)) {
      Result result = strategy.start(grid, Dl4j.arrays(model()), 10);
      MetricRecord last = requireNonNull(result.evaluateMetrics().get(10));
      System.out.printf(Locale.ROOT, "accuracy %.2f%n", last.getDouble("accuracy"));
    }
  }

  private static MultiLayerNetwork model() {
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

  /** Points in the plane, labelled by whether they lie near the centre. */
  private static DataSetIterator data(long seed) {
    INDArray points = Nd4j.randn(seed, new long[] {400, 2});
    INDArray near = points.norm2(true, 1).lt(1.2).castTo(DataType.FLOAT);
    return new ViewIterator(new DataSet(points, Nd4j.hstack(near, near.rsub(1))), 20);
  }
}
