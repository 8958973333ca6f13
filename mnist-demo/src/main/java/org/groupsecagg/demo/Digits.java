package org.groupsecagg.demo;

import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.ViewIterator;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;
import org.nd4j.linalg.factory.Nd4j;

/** Labelled images of handwritten digits. */
public final class Digits {
  static final int SIDE = 28;
  static final int PIXELS = SIDE * SIDE;
  static final int CLASSES = 10;
  private static final int SHARDS_A_CLIENT = 2;

  private final byte[] pixels;
  private final byte[] labels;

  Digits(byte[] pixels, byte[] labels) {
    this.pixels = pixels;
    this.labels = labels;
  }

  /** Returns the number of digits. */
  public int size() {
    return labels.length;
  }

  /**
   * Deals the digits out at random. With {@code nonIid} each client gets two runs of the digits
   * sorted by label, so that it sees about two labels.
   */
  public List<Digits> split(int clients, boolean nonIid, long seed) {
    int shards = SHARDS_A_CLIENT * clients;
    if (clients < 1 || shards > size()) {
      throw new IllegalArgumentException(
          "clients must be at most "
              + size() / SHARDS_A_CLIENT
              + " for "
              + size()
              + " digits, got "
              + clients);
    }
    Random random = new Random(seed);
    List<Integer> order = shuffled(size(), random);
    if (nonIid) {
      order.sort(Comparator.comparingInt(i -> labels[i]));
    }
    List<Integer> deal = shuffled(shards, random);
    List<Digits> parts = new ArrayList<>();
    for (int client = 0; client < clients; client++) {
      List<Integer> own = new ArrayList<>();
      for (long shard : deal.subList(SHARDS_A_CLIENT * client, SHARDS_A_CLIENT * (client + 1))) {
        own.addAll(
            order.subList((int) (shard * size() / shards), (int) ((shard + 1) * size() / shards)));
      }
      Collections.shuffle(own, random);
      parts.add(select(own));
    }
    return parts;
  }

  /** Returns the digits in batches, with pixels from 0 to 1 and one-hot labels. */
  public DataSetIterator batches(int batchSize) {
    return new ViewIterator(dataSet(), batchSize);
  }

  DataSet dataSet() {
    float[] features = new float[pixels.length];
    for (int i = 0; i < features.length; i++) {
      features[i] = Byte.toUnsignedInt(pixels[i]) / 255f;
    }
    float[] oneHot = new float[size() * CLASSES];
    for (int i = 0; i < size(); i++) {
      oneHot[i * CLASSES + labels[i]] = 1;
    }
    return new DataSet(
        Nd4j.createFromArray(features).reshape('c', size(), PIXELS),
        Nd4j.createFromArray(oneHot).reshape('c', size(), CLASSES));
  }

  int label(int index) {
    return labels[index];
  }

  private Digits select(List<Integer> indices) {
    Digits part = new Digits(new byte[indices.size() * PIXELS], new byte[indices.size()]);
    for (int i = 0; i < indices.size(); i++) {
      System.arraycopy(pixels, indices.get(i) * PIXELS, part.pixels, i * PIXELS, PIXELS);
      part.labels[i] = labels[indices.get(i)];
    }
    return part;
  }

  private static List<Integer> shuffled(int size, Random random) {
    List<Integer> order = new ArrayList<>(IntStream.range(0, size).boxed().toList());
    Collections.shuffle(order, random);
    return order;
  }
}
