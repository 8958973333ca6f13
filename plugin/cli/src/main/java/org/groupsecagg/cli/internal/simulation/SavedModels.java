package org.groupsecagg.cli.internal.simulation;

import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.internal.TensorType;
import org.groupsecagg.flower.internal.files.ModelReader;
import org.groupsecagg.flower.internal.files.StoredModel;
import org.jspecify.annotations.Nullable;

/** The clients' models and the global one, open for reading. */
public final class SavedModels implements Closeable {
  private static final long MOST_GARBAGE = 3L << 30;

  private final List<StoredModel> clients = new ArrayList<>();
  private Optional<StoredModel> global = Optional.empty();

  /**
   * The clients that have the commonest layout. Without a global model, it is that of the zeros.
   */
  private List<Integer> usual = List.of();

  /** Some tensors of each client's model, and of the model that they started from. */
  record Tensors(List<ArrayRecord> clients, ArrayRecord start) {}

  private SavedModels() {}

  /** Checks every header and index, and reads no tensor. */
  public static SavedModels open(List<Path> clients, @Nullable Path global) throws IOException {
    SavedModels models = new SavedModels();
    try {
      for (Path client : clients) {
        models.clients.add(ModelReader.open(client));
      }
      models.global = global == null ? Optional.empty() : Optional.of(ModelReader.open(global));
    } catch (IOException | RuntimeException e) {
      models.close();
      throw e;
    }
    models.usual = Layouts.commonest(IntStream.range(0, clients.size()), models::layout);
    return models;
  }

  /**
   * Returns the files that an average must not replace. It may replace the global model as a whole,
   * as the next round's.
   */
  public List<Path> protectedFiles() {
    return Stream.concat(
            clients.stream().flatMap(client -> client.files().stream()),
            global.stream().flatMap(model -> model.files().stream().skip(1)))
        .toList();
  }

  int count() {
    return clients.size();
  }

  long mostParameters() {
    return Stream.concat(clients.stream(), global.stream())
        .mapToLong(StoredModel::parameters)
        .max()
        .orElse(0);
  }

  Map<String, TensorType> layout(int client) {
    return clients.get(client).layout();
  }

  Map<String, TensorType> startLayout() {
    return global.map(StoredModel::layout).orElse(layout(usual.get(0)));
  }

  Tensors readAll() throws IOException {
    List<ArrayRecord> models = new ArrayList<>();
    for (StoredModel client : clients) {
      models.add(ArrayRecord.of(client.readAll()));
    }
    return new Tensors(
        models,
        global.isPresent()
            ? ArrayRecord.of(global.get().readAll())
            : Zeros.like(usual.stream().map(models::get).toList()));
  }

  /**
   * Reads a group. A model that lacks one of its tensors, or has it in another shape, lacks that
   * slice.
   */
  Tensors read(Group group) throws IOException {
    collectEarlierGroups();
    List<ArrayRecord> models = new ArrayList<>();
    for (StoredModel client : clients) {
      models.add(read(client, group));
    }
    return new Tensors(
        models,
        global.isPresent()
            ? read(global.get(), group)
            : Zeros.like(usual.stream().map(models::get).toList()));
  }

  /** On a large machine, the default collector lets tens of gigabytes of garbage pile up. */
  private static void collectEarlierGroups() {
    Runtime runtime = Runtime.getRuntime();
    if (runtime.totalMemory() - runtime.freeMemory() > MOST_GARBAGE) {
      System.gc();
    }
  }

  private static ArrayRecord read(StoredModel model, Group group) throws IOException {
    Map<String, Array> arrays = new LinkedHashMap<>();
    for (Group.Slice slice : group.slices()) {
      if (Layouts.has(model.layout(), slice.tensor(), slice.type())) {
        arrays.put(slice.name(), model.read(slice.tensor(), slice.from(), slice.count()));
      }
    }
    return ArrayRecord.of(arrays);
  }

  @Override
  public void close() throws IOException {
    for (StoredModel model : Stream.concat(clients.stream(), global.stream()).toList()) {
      model.close();
    }
  }
}
