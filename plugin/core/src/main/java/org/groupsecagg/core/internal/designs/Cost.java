package org.groupsecagg.core.internal.designs;

/**
 * An average client's work in a round, for each symbol of its update, in closed form.
 *
 * @param streams how many key streams it opens in the whole round
 */
public record Cost(double keySymbols, double multiplications, double streams, double upload) {
  // Fixed, so that every server makes the same choice. They are round figures for one AVX2 core.
  private static final double KEY_SYMBOL_NANOS = 1;
  private static final double MULTIPLICATION_NANOS = 0.4;
  private static final double STREAM_NANOS = 3000;

  /** Four bytes at 100 Mbit/s. */
  private static final double UPLOAD_NANOS = 320;

  private static final double SYMBOLS = 1e6;

  /** Returns the cost of the compact design with the sparse map, however many cores it needs. */
  public static Cost compact(int clients, int answers, int colluders) {
    double cores = Cores.count(clients, answers, colluders);
    double spare = clients - answers;
    double pieces = answers - colluders;
    // A client sits in D cores for each of its own, and holds one stream of every other core.
    double streams = cores * (answers + spare * answers + answers);
    double products = cores * spare * answers * (1 + (double) answers / clients);
    return new Cost(streams / pieces, products / pieces + colluders, streams, 1 + 1 / pieces);
  }

  public static Cost coded(int clients, int answers, int colluders) {
    double spare = clients - answers;
    double pieces = answers - colluders;
    double streams = 2.0 * answers + clients;
    return new Cost(
        streams / pieces, spare * answers / pieces + colluders, streams, 1 + (spare + 1) / pieces);
  }

  /** Returns the estimated time to compute and upload a million symbols, at 100 Mbit/s. */
  public double millis() {
    double each =
        keySymbols * KEY_SYMBOL_NANOS
            + multiplications * MULTIPLICATION_NANOS
            + upload * UPLOAD_NANOS;
    return (SYMBOLS * each + streams * STREAM_NANOS) / 1e6;
  }
}
