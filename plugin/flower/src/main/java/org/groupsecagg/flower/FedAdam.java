package org.groupsecagg.flower;

/** Adam on the server, as Flower's {@code FedAdam} computes it. */
public final class FedAdam extends ServerOptimizer {
  private final double eta;
  private final double beta1;
  private final double beta2;
  private final double tau;

  private FedAdam(FedAvg base, double eta, double beta1, double beta2, double tau) {
    super(base, 2);
    this.eta = positive("eta", eta);
    this.beta1 = decay("beta1", beta1);
    this.beta2 = decay("beta2", beta2);
    this.tau = positive("tau", tau);
  }

  /** Returns the strategy with Flower's defaults: eta 0.1, betas 0.9 and 0.99, tau 0.001. */
  public static FedAdam of(FedAvg base) {
    return of(base, 0.1, 0.9, 0.99, 1e-3);
  }

  /** Returns the strategy, which samples and averages as {@code base} does. */
  public static FedAdam of(FedAvg base, double eta, double beta1, double beta2, double tau) {
    return new FedAdam(base, eta, beta1, beta2, tau);
  }

  @Override
  void step(int round, double[] weights, double[] average, double[][] moments) {
    double rate =
        eta * Math.sqrt(1 - Math.pow(beta2, round + 1)) / (1 - Math.pow(beta1, round + 1));
    double[] mean = moments[0];
    double[] square = moments[1];
    for (int i = 0; i < weights.length; i++) {
      double delta = average[i] - weights[i];
      mean[i] = beta1 * mean[i] + (1 - beta1) * delta;
      square[i] = beta2 * square[i] + (1 - beta2) * delta * delta;
      weights[i] += rate * mean[i] / (Math.sqrt(square[i]) + tau);
    }
  }
}
