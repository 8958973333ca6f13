package org.groupsecagg.flower.internal.files;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.groupsecagg.flower.internal.Text;

/** Opens the shards that an index names. They must hold exactly its tensors, each once. */
final class Shards {
  private static final String MIXED =
      "; the index and the shards may be of different saves, so save or copy the model again";

  private Shards() {}

  static StoredModel open(Path index) throws IOException {
    Map<String, String> names = ShardIndex.read(index);
    Map<String, Path> paths = new LinkedHashMap<>();
    for (String shard : new LinkedHashSet<>(names.values())) {
      paths.put(shard, ReadErrors.naming(index, () -> locate(index, shard)));
    }
    List<Path> files = new ArrayList<>(List.of(index));
    Map<String, StoredTensor> found = new LinkedHashMap<>();
    for (Path shard : new LinkedHashSet<>(paths.values())) {
      files.add(shard);
      for (Map.Entry<String, StoredTensor> tensor :
          ReadErrors.naming(shard, () -> Safetensors.open(shard)).entrySet()) {
        StoredTensor other = found.put(tensor.getKey(), tensor.getValue());
        if (other != null) {
          throw mismatch(
              index,
              tensor.getKey(),
              "is in both " + FileNames.of(other.file()) + " and " + FileNames.of(shard));
        }
      }
    }
    Map<String, StoredTensor> tensors = new LinkedHashMap<>();
    for (Map.Entry<String, String> listed : names.entrySet()) {
      StoredTensor tensor = found.remove(listed.getKey());
      if (tensor == null || !tensor.file().equals(paths.get(listed.getValue()))) {
        throw mismatch(index, listed.getKey(), "is missing from its shard " + listed.getValue());
      }
      tensors.put(listed.getKey(), tensor);
    }
    if (!found.isEmpty()) {
      Map.Entry<String, StoredTensor> extra = found.entrySet().iterator().next();
      throw mismatch(
          index,
          extra.getKey(),
          "is in " + FileNames.of(extra.getValue().file()) + " but not in the index");
    }
    return new StoredModel(files, tensors);
  }

  private static IOException mismatch(Path index, String tensor, String problem) {
    return new IOException(Text.printable(index + ": tensor '" + tensor + "' " + problem + MIXED));
  }

  /**
   * An index may come from a stranger, who must not get other files of this machine into a model.
   */
  private static Path locate(Path index, String name) throws IOException {
    Path relative;
    try {
      // Windows may have written the path.
      relative = index.getFileSystem().getPath(name.replace('\\', '/')).normalize();
    } catch (InvalidPathException e) {
      throw refusal(name, "is no name of a file; mend the index");
    }
    if (relative.getRoot() != null || relative.startsWith("..") || name.matches("[A-Za-z]:.*")) {
      throw refusal(
          name,
          "is outside the index's folder; put it in that folder, and list it by its name alone");
    }
    Path shard = index.resolveSibling(relative);
    if (FileNames.isPyTorch(shard) || FileNames.endsWith(shard, ".bin")) {
      throw new IOException(ReadErrors.FROM_PYTORCH_SHARDS);
    }
    if (!Files.isRegularFile(shard)) {
      throw refusal(
          name,
          Files.isSymbolicLink(shard)
              ? "is a link to a file that is missing; download or copy the model again"
              : "is missing; copy or download it into the index's folder");
    }
    if (!staysInside(index, shard)) {
      throw refusal(
          name, "is a link that leads outside the index's folder; copy the file itself there");
    }
    return shard;
  }

  /**
   * Links may lead to where the index itself lies, and from a snapshot in Hugging Face's cache to
   * its blobs.
   */
  private static boolean staysInside(Path index, Path shard) throws IOException {
    Path folder = requireNonNull(index.toAbsolutePath().getParent()).toRealPath();
    Path target = shard.toRealPath();
    if (target.startsWith(folder)
        || Objects.equals(target.getParent(), index.toRealPath().getParent())) {
      return true;
    }
    for (Path above = folder; above != null; above = above.getParent()) {
      Path blobs = above.resolveSibling("blobs");
      if (above.endsWith("snapshots")
          && Files.isDirectory(blobs)
          && target.startsWith(blobs.toRealPath())) {
        return true;
      }
    }
    return false;
  }

  private static IOException refusal(String shard, String problem) {
    return new IOException(Text.printable("its shard '" + shard + "' " + problem));
  }
}
