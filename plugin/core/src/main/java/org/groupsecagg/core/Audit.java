package org.groupsecagg.core;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.designs.RankCheck;
import org.groupsecagg.core.internal.designs.Subsets;
import org.groupsecagg.core.internal.pairwise.Ring;
import org.groupsecagg.core.internal.pairwise.RingCheck;
import org.groupsecagg.core.internal.scheme.Scheme;

/**
 * The result of a rank check on the coefficients that the engine uses.
 *
 * @param exhaustive whether every case was checked, and not a sample
 * @param clientsChecked how many clients' keys were checked: all, unless the cohort is large
 * @param decodingCases how many sets of answers were decoded
 * @param secrecyCases how many pairs of a survivor set and a colluder set were checked
 * @param failure the first case that failed, if any did
 */
public record Audit(
    boolean exhaustive,
    int clientsChecked,
    int decodingCases,
    int secrecyCases,
    Optional<String> failure) {

  /** About ten seconds of field operations. */
  private static final double BUDGET = 1e10;

  private static final int MOST_SAMPLES = 200;
  private static final int MOST_OWNERS = 64;
  private static final int SAMPLED_OWNERS = 3;

  /** Returns whether the scheme was encodable, decodable and secret in every case checked. */
  public boolean passed() {
    return failure.isEmpty();
  }

  static Audit of(Scheme scheme, int colluders) {
    int clients = scheme.clients();
    int answers = scheme.answers();
    Random random = new Random(clients); // Picks cases only; a repeatable audit can be compared.
    int[] owners =
        Subsets.sample(clients, clients <= MOST_OWNERS ? clients : SAMPLED_OWNERS, random);
    double caseCost =
        1e4 + (double) owners.length * scheme.subKeys(0) * answers * (clients + answers);
    double cases = count(clients, answers, clients) * count(clients, 0, colluders);
    boolean exhaustive = owners.length == clients && cases * caseCost <= BUDGET;
    int samples = (int) Math.max(1, Math.min(MOST_SAMPLES, BUDGET / caseCost / 4));

    RankCheck check = new RankCheck(scheme, owners);
    String failure =
        check.encodable()
            ? null
            : "an answer needs a key that its client lacks, or a group is too large";
    int decoded = 0;
    for (int[] answerers : subsets(clients, answers, answers, exhaustive, samples, random)) {
      decoded++;
      if (!check.decodable(answerers) && failure == null) {
        failure = "the answers of clients " + Arrays.toString(answerers) + " do not decode";
      }
    }
    int checked = 0;
    for (int[] known :
        subsets(clients, exhaustive ? 0 : colluders, colluders, exhaustive, samples, random)) {
      var leak = check.leakTo(known);
      for (int[] survivors : subsets(clients, answers, clients, exhaustive, 1, random)) {
        checked++;
        int pieces = leak.applyAsInt(survivors);
        if (pieces != 0 && failure == null) {
          failure =
              Checks.text(
                  "with survivors %s and colluders %s, %d pieces leak beyond the sum",
                  Arrays.toString(survivors), Arrays.toString(known), pieces);
        }
      }
    }
    return new Audit(exhaustive, owners.length, decoded, checked, Optional.ofNullable(failure));
  }

  /** Checks the pairwise design. As a control, a ring that is one neighbour short must leak. */
  static Audit of(Ring ring, int colluders) {
    int clients = ring.clients();
    double caseCost = 100.0 * clients * ring.reach();
    boolean exhaustive = count(clients, 0, colluders) * caseCost <= BUDGET / 10;
    int samples = (int) Math.max(1, Math.min(MOST_SAMPLES, BUDGET / caseCost / 10));
    List<int[]> cases =
        new ArrayList<>(
            subsets(
                clients,
                exhaustive ? 0 : colluders,
                colluders,
                exhaustive,
                samples,
                new Random(clients)));
    if (!exhaustive) {
      cases.add(surrounding(ring, colluders));
    }
    RingCheck check = new RingCheck(ring);
    Optional<String> failure =
        check.cancels()
            ? cases.stream()
                .filter(known -> check.leakTo(known) > 0)
                .findFirst()
                .map(known -> "with colluders " + Arrays.toString(known) + ", partial sums leak")
            : Optional.of("the masks do not cancel in the sum");
    Ring shorter = new Ring(clients, ring.reach() - 1);
    boolean controlLeaks = new RingCheck(shorter).leakTo(shorter.neighbours(0)) > 0;
    return new Audit(
        exhaustive,
        clients,
        1,
        cases.size(),
        failure.or(
            () ->
                Optional.of("the control, a ring that is one neighbour short, does not leak")
                    .filter(text -> !controlLeaks)));
  }

  /** Returns the colluders that come closest to cutting client 0 off, which a sample would miss. */
  private static int[] surrounding(Ring ring, int colluders) {
    return Arrays.stream(ring.neighbours(0)).limit(colluders).toArray();
  }

  private static double count(int n, int least, int most) {
    return IntStream.rangeClosed(least, most).mapToDouble(k -> Subsets.count(n, k)).sum();
  }

  private static List<int[]> subsets(
      int n, int least, int most, boolean all, int samples, Random random) {
    return all
        ? Subsets.ofSizes(n, least, most)
        : Stream.generate(() -> Subsets.sample(n, random.nextInt(least, most + 1), random))
            .limit(samples)
            .toList();
  }
}
