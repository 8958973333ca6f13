package org.groupsecagg.dl4j;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.api.Trainable;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.graph.vertex.GraphVertex;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.optimize.api.BaseTrainingListener;
import org.deeplearning4j.optimize.api.TrainingListener;
import org.nd4j.linalg.api.ndarray.INDArray;

/**
 * FedProx's term μ/2·‖w − w₀‖² (Li et al., arXiv 1812.06127, equation 2). Its gradient is added
 * before the model's own updater runs, as if the term were part of the loss.
 */
final class Proximal extends BaseTrainingListener {
  private final Model model;
  private final double mu;
  private final Map<String, INDArray> anchors = new HashMap<>();
  private final List<TrainingListener> listeners;

  /** Pulls the model towards its present weights, until closed. */
  Proximal(Model model, double mu) {
    this.model = model;
    this.mu = mu;
    listeners =
        new ArrayList<>(
            model instanceof MultiLayerNetwork network
                ? network.getListeners()
                : ((ComputationGraph) model).getListeners());
    model
        .paramTable()
        .forEach(
            (name, values) -> {
              if (isWeight(name)) {
                anchors.put(name, values.dup());
              }
            });
    List<TrainingListener> more = new ArrayList<>(listeners);
    more.add(0, this);
    model.setListeners(more);
  }

  /** DL4J passes a running statistic's step off as a gradient, and marks it in this way. */
  private boolean isWeight(String name) {
    int split = name.lastIndexOf('_');
    return owner(name.substring(0, split)).updaterDivideByMinibatch(name.substring(split + 1));
  }

  private Trainable owner(String name) {
    if (model instanceof MultiLayerNetwork network) {
      return network.getLayer(Integer.parseInt(name));
    }
    GraphVertex vertex = ((ComputationGraph) model).getVertex(name);
    return vertex.hasLayer() ? vertex.getLayer() : vertex;
  }

  @Override
  public void onGradientCalculation(Model trained) {
    // These gradients are sums over the batch, which the updater divides by its size.
    double scale = mu * (model.conf().isMiniBatch() ? model.batchSize() : 1);
    Map<String, INDArray> weights = model.paramTable();
    model
        .gradient()
        .gradientForVariable()
        .forEach(
            (name, gradient) -> {
              INDArray anchor = anchors.get(name);
              INDArray weight = weights.get(name);
              if (anchor != null && weight != null) {
                try (INDArray pull = weight.sub(anchor).muli(scale)) {
                  gradient.addi(pull.reshape('c', gradient.shape()));
                }
              }
            });
  }

  void close() {
    model.setListeners(listeners);
    anchors.values().forEach(INDArray::close);
  }
}
