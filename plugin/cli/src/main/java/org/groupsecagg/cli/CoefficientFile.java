package org.groupsecagg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.Gson;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Path;
import java.util.Iterator;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.flower.internal.AtomicFile;

/**
 * The file of {@code plan --export}: version 1 for groupwise keys, 2 for the coded design, and 3
 * for the pairwise one.
 *
 * <p>The file is JSON, and clients count from 0. It has {@code field}, which is 2^31-1, and one of
 * three versions:
 *
 * <ul>
 *   <li>Version 1, for groupwise keys, has K {@code answerRows} and U-T {@code pieceRows} of U
 *       numbers each, and {@code subKeys} with an {@code owner}, a {@code group} and a {@code
 *       column}. A sub-key's coefficient in an answer or a mask is that row times its column.
 *   <li>Version 2 has the {@code design} "coded", and the same rows. They apply to a polynomial's
 *       values at the base: client j holds its answer row times those, and nothing else. That is
 *       secret when the piece rows and any T answer rows together have rank U.
 *   <li>Version 3 has the {@code design} "pairwise", and {@code pairs} of two clients in rising
 *       order. The first adds their key, and the second subtracts it.
 * </ul>
 */
final class CoefficientFile {
  private static final Gson GSON = new Gson();
  private static final long MOST_NUMBERS = 100_000_000;

  private CoefficientFile() {}

  static void write(Plan plan, int clients, Path file) throws IOException {
    if (plan.design() == Design.PAIRWISE) {
      String text =
          Checks.text(
              "{\"version\":3,\"design\":\"pairwise\",\"field\":%d,\n\"pairs\":%s}\n",
              Plan.FIELD, GSON.toJson(plan.pairs()));
      AtomicFile.write(file, out -> write(out, text));
      return;
    }
    if (plan.design() == Design.CODED) {
      AtomicFile.write(
          file, out -> write(out, "{\"version\":2,\"design\":\"coded\"," + rows(plan) + "}\n"));
      return;
    }
    long numbers =
        plan.subKeys().takeWhile(key -> key.owner() == 0).count() * clients * (clients + 1);
    Checks.argument(
        numbers <= MOST_NUMBERS,
        "the export would hold about %,d numbers, and the limit is %,d; export a smaller setting",
        numbers,
        MOST_NUMBERS);
    AtomicFile.write(
        file,
        out -> {
          write(out, "{\"version\":1," + rows(plan) + ",\n\"subKeys\":[");
          for (Iterator<Plan.SubKey> keys = plan.subKeys().iterator(); keys.hasNext(); ) {
            write(out, "\n" + GSON.toJson(keys.next()) + (keys.hasNext() ? "," : "]}\n"));
          }
        });
  }

  private static String rows(Plan plan) {
    return Checks.text(
        "\"field\":%d,\n\"answerRows\":%s,\n\"pieceRows\":%s",
        Plan.FIELD, GSON.toJson(plan.answerRows()), GSON.toJson(plan.pieceRows()));
  }

  private static void write(OutputStream out, String text) throws IOException {
    out.write(text.getBytes(UTF_8));
  }
}
