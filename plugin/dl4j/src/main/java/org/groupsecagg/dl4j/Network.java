package org.groupsecagg.dl4j;

import java.util.List;
import org.deeplearning4j.nn.api.Layer;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.RNNFormat;
import org.deeplearning4j.nn.conf.layers.RnnLossLayer;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.api.MultiDataSet;

/** What DL4J's two kinds of model both do, with no interface in common. */
record Network(Model model) {
  void fit(MultiDataSet batch) {
    try {
      step(batch);
    } catch (RuntimeException e) {
      if (e instanceof IllegalArgumentException || model.params().dataType() != DataType.BFLOAT16) {
        throw e;
      }
      throw new IllegalStateException(
          "DL4J failed to train this BFLOAT16 network ("
              + e.getMessage()
              + "). Many of its gradients lack that type; keep the network in FLOAT, which takes a"
              + " bfloat16 global model",
          e);
    }
  }

  private void step(MultiDataSet batch) {
    if (model instanceof MultiLayerNetwork network) {
      network.fit(single(batch));
    } else {
      graph(batch).fit(batch);
      // As fit(DataSet) does: the layers' inputs lie in a workspace that has closed.
      graph(batch).clearLayersStates();
    }
  }

  void endEpoch() {
    if (model instanceof MultiLayerNetwork network) {
      network.incrementEpochCount();
    } else {
      ((ComputationGraph) model).incrementEpochCount();
    }
  }

  double score(MultiDataSet batch) {
    return model instanceof MultiLayerNetwork network
        ? network.score(single(batch))
        : graph(batch).score(batch);
  }

  /** Returns the part of a score that comes from the weights alone. */
  double penalty() {
    return model instanceof MultiLayerNetwork network
        ? network.calcRegularizationScore(true)
        : ((ComputationGraph) model).calcRegularizationScore(true);
  }

  INDArray[] outputs(MultiDataSet batch) {
    if (model instanceof MultiLayerNetwork network) {
      return new INDArray[] {
        network.output(batch.getFeatures(0), false, batch.getFeaturesMaskArray(0), null)
      };
    }
    return graph(batch).output(false, batch.getFeatures(), batch.getFeaturesMaskArrays());
  }

  List<String> outputNames() {
    return model instanceof ComputationGraph graph
        ? graph.getConfiguration().getNetworkOutputs()
        : List.of("output");
  }

  /** Returns whether an output's sequences are [examples, steps, classes], not DL4J's default. */
  boolean hasClassesLast(int output) {
    Layer layer =
        model instanceof MultiLayerNetwork network
            ? network.getOutputLayer()
            : ((ComputationGraph) model).getOutputLayer(output);
    return layer.conf().getLayer() instanceof RnnOutputLayer dense
        ? dense.getRnnDataFormat() == RNNFormat.NWC
        : layer.conf().getLayer() instanceof RnnLossLayer loss
            && loss.getRnnDataFormat() == RNNFormat.NWC;
  }

  private static DataSet single(MultiDataSet batch) {
    checkFits(batch, 1, 1);
    return new DataSet(
        batch.getFeatures(0),
        batch.getLabels(0),
        batch.getFeaturesMaskArray(0),
        batch.getLabelsMaskArray(0));
  }

  private ComputationGraph graph(MultiDataSet batch) {
    ComputationGraph graph = (ComputationGraph) model;
    checkFits(batch, graph.getNumInputArrays(), graph.getNumOutputArrays());
    return graph;
  }

  private static void checkFits(MultiDataSet batch, int inputs, int outputs) {
    if (batch.numFeatureArrays() != inputs || batch.numLabelsArrays() != outputs) {
      throw new IllegalArgumentException(
          "the model has "
              + inputs
              + " inputs and "
              + outputs
              + " outputs, but a batch has "
              + batch.numFeatureArrays()
              + " and "
              + batch.numLabelsArrays()
              + "; give a MultiDataSetIterator with an array for each");
    }
  }
}
