package org.groupsecagg.flower;

/** FedAvg with momentum on the server, as Flower's {@code FedAvgM} computes it. */
public final class FedAvgM extends ServerOptimizer {
  private final double learningRate;
  private final double momentum;

  private FedAvgM(FedAvg base, double learningRate, double momentum) {
    super(base, 1);
    this.learningRate = positive("serverLearningRate", learningRate);
    this.momentum = decay("serverMomentum", momentum);
  }

  /** Returns the strategy, which samples and averages as {@code base} does. */
  public static FedAvgM of(FedAvg base, double serverLearningRate, double serverMomentum) {
    return new FedAvgM(base, serverLearningRate, serverMomentum);
  }

  @Override
  void step(int round, double[] weights, double[] average, double[][] moments) {
    double[] velocity = moments[0];
    for (int i = 0; i < weights.length; i++) {
      velocity[i] = momentum * velocity[i] + (weights[i] - average[i]);
      weights[i] -= learningRate * velocity[i];
    }
  }
}
