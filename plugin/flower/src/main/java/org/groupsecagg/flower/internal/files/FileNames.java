package org.groupsecagg.flower.internal.files;

import java.nio.file.Path;
import java.util.Locale;
import java.util.regex.Pattern;

/** What the name of a model's file says of its format. */
final class FileNames {
  static final String SAFETENSORS = ".safetensors";
  static final String INDEX = SAFETENSORS + ".index.json";
  static final String MODEL = "model";

  private static final Pattern SHARD = Pattern.compile("(?i).*-[0-9]+-of-[0-9]+\\.safetensors");

  private FileNames() {}

  static String of(Path file) {
    return String.valueOf(file.getFileName());
  }

  static boolean endsWith(Path file, String suffix) {
    return of(file).toLowerCase(Locale.ROOT).endsWith(suffix);
  }

  static boolean isPyTorch(Path file) {
    return endsWith(file, ".pt") || endsWith(file, ".pth");
  }

  static boolean isShard(Path file) {
    return SHARD.matcher(of(file)).matches();
  }

  /** Returns the name that Hugging Face's libraries give to a shard, which counts from 1. */
  static String shard(String stem, int number, int count) {
    return String.format(Locale.ROOT, "%s-%05d-of-%05d%s", stem, number, count, SAFETENSORS);
  }
}
