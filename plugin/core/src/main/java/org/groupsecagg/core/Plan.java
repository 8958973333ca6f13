package org.groupsecagg.core;

import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.designs.Coefficients;
import org.groupsecagg.core.internal.designs.Probe;
import org.groupsecagg.core.internal.designs.Schemes;
import org.groupsecagg.core.internal.designs.TableScheme;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Matrices;
import org.groupsecagg.core.internal.pairwise.Ring;
import org.groupsecagg.core.internal.scheme.Scheme;

/**
 * A scheme for one choice of clients, survivors and colluders: what it costs, its coefficients, and
 * an audit of them. Training needs no plan; this is for choosing settings and for checking them.
 *
 * <pre>{@code
 * Plan plan = Plan.of(Design.COMPACT, 20, 16, 1);
 * long bytes = plan.uploadBytes(1_000_000);
 * boolean sound = plan.audit().passed();
 * }</pre>
 *
 * <p>Clients count from 0, and coefficients are symbols from 0 to {@link #FIELD} - 1.
 */
public final class Plan {
  /** The field's size, 2^31-1. */
  public static final int FIELD = Field.Q;

  private final Design design;
  private final Scheme scheme;
  private final int survivors;
  private final int colluders;

  private Plan(Design design, Scheme scheme, int survivors, int colluders) {
    this.colluders = colluders;
    this.design = design;
    this.scheme = scheme;
    this.survivors = survivors;
  }

  /**
   * Returns the scheme that a round with these settings runs, unless a party is of release 0.1.0.
   *
   * @throws IllegalArgumentException if the design cannot serve them
   */
  public static Plan of(Design design, int clients, int survivors, int colluders) {
    return new Plan(
        design, Schemes.of(design, clients, survivors, colluders, 2), survivors, colluders);
  }

  /**
   * Returns a scheme of your own in the paper's form, to audit or trace. It may well leak, and it
   * cannot be used for training.
   *
   * @param columns the paper's a_V, of {@code survivors} numbers, for each group V that has a key
   * @throws IllegalArgumentException if some client could not compute an answer
   */
  public static Plan withColumns(
      int clients, int survivors, Map<Set<Integer>, List<Integer>> columns) {
    Checks.argument(
        survivors >= 1 && survivors < clients,
        "survivors must be 1 to %d, got %d",
        clients - 1,
        survivors);
    Map<Set<Integer>, int[]> table =
        new TreeMap<>(Comparator.comparing(group -> new TreeSet<>(group).toString()));
    columns.forEach(
        (group, column) -> {
          Checks.argument(
              column.size() == survivors && group.stream().allMatch(k -> k >= 0 && k < clients),
              "group %s needs clients from 0 to %d and a column of %d numbers",
              group,
              clients - 1,
              survivors);
          table.put(Set.copyOf(group), column.stream().mapToInt(Field::of).toArray());
        });
    return new Plan(
        Design.PAPER, new TableScheme("custom", clients, survivors, table), survivors, 0);
  }

  /** Returns the design. Columns of your own count as the paper's. */
  public Design design() {
    return design;
  }

  /** Returns how many clients must last through a round. */
  public int survivors() {
    return survivors;
  }

  /** Returns how many colluders the scheme is made to tolerate. */
  public int colluders() {
    return colluders;
  }

  /**
   * Returns the construction: cyclic, pairwise, three-step, Reed-Solomon, LightSecAgg with seeds,
   * ring, or custom.
   */
  public String regime() {
    return scheme.regime();
  }

  /** Returns how many clients share each key: the paper's S. */
  public int groupSize() {
    return scheme.codedShares() > 0 || design == Design.PAIRWISE
        ? 2
        : scheme.clients() - scheme.answers() + 1;
  }

  /** Returns how many groups have a key. */
  public long keys() {
    return scheme.groups();
  }

  /** Returns how many pieces an update is cut into. An answer is as long as one piece. */
  public int pieces() {
    return scheme.pieces();
  }

  /**
   * Returns the payload that a client uploads in a round for one tensor, with padding and checks.
   */
  public long uploadBytes(long parameters) {
    return pieceBytes(parameters)
        * (pieces() + Math.min(1, scheme.answers()) + scheme.codedShares());
  }

  /** The same, for a count that is an int. */
  public long uploadBytes(int parameters) {
    return uploadBytes((long) parameters);
  }

  /**
   * Returns the most coded shares that any client downloads in a round, beside the model. Only the
   * coded design has any.
   */
  public long downloadBytes(long parameters) {
    return scheme.codedShares() == 0 ? 0 : pieceBytes(parameters) * (scheme.clients() - 1);
  }

  /** The same, for a count that is an int. */
  public long downloadBytes(int parameters) {
    return downloadBytes((long) parameters);
  }

  /**
   * Returns the most sub-key material that any client holds for a round: its pads, if it uses them.
   */
  public long keyBytes(long parameters) {
    return pieceBytes(parameters) * scheme.mostHeld();
  }

  /** The same, for a count that is an int. */
  public long keyBytes(int parameters) {
    return keyBytes((long) parameters);
  }

  /**
   * Returns the busiest client's work for each parameter: key symbols read plus multiply-adds, to
   * mask and to answer. Adding a single one-time pad would count 2.
   */
  public double relativeCost() {
    int clients = scheme.clients();
    long mask =
        IntStream.of(0, clients / 2, clients - 1)
            .mapToLong(
                owner ->
                    scheme.bundles(owner).stream()
                        .mapToLong(bundle -> bundle.size() + bundle.maskTerms())
                        .sum())
            .max()
            .orElseThrow();
    long shares = (long) scheme.codedShares() * scheme.answers();
    double answer = scheme.answers() == 0 ? 0 : 2.0 * scheme.mostHeld();
    return (mask + shares + answer) / pieces() + scheme.anchors();
  }

  /** Checks the scheme against as many colluders as it was made for. */
  public Audit audit() {
    return audit(colluders());
  }

  /**
   * Checks the scheme against this many colluders: every case if that takes seconds, else samples.
   */
  public Audit audit(int colluders) {
    Checks.argument(
        colluders >= 0 && colluders <= scheme.clients(),
        "colluders must be 0 to %d, got %d",
        scheme.clients(),
        colluders);
    return scheme instanceof Ring ring ? Audit.of(ring, colluders) : Audit.of(scheme, colluders);
  }

  /**
   * Runs one round on the real engine with fresh keys, and returns what the server saw.
   *
   * @param inputs one vector for each client, taken modulo {@link #FIELD}
   * @param dropFirst clients that never deliver their masked vector
   * @param dropSecond clients that deliver it and never answer
   */
  public Trace trace(int[][] inputs, Set<Integer> dropFirst, Set<Integer> dropSecond) {
    return Trace.run(scheme, survivors, inputs, dropFirst, dropSecond);
  }

  /** Returns the clients that share a key in the pairwise design, the lower first; else none. */
  public List<List<Integer>> pairs() {
    if (!(scheme instanceof Ring ring)) {
      return List.of();
    }
    return IntStream.range(0, ring.clients())
        .boxed()
        .flatMap(
            i -> Arrays.stream(ring.neighbours(i)).filter(j -> i < j).mapToObj(j -> List.of(i, j)))
        .toList();
  }

  private Coefficients coefficients() {
    Checks.argument(
        design != Design.PAIRWISE,
        "the pairwise design has no answers, so it has no rows or columns; use pairs()");
    return new Coefficients(scheme);
  }

  /** Returns each client's s_k: a sub-key's coefficient in its answer is s_k times the column. */
  public List<List<Integer>> answerRows() {
    return lists(coefficients().answerRows());
  }

  /**
   * Returns a row for each piece: a sub-key's coefficient in its mask is the row times the column.
   */
  public List<List<Integer>> pieceRows() {
    return lists(coefficients().pieceRows());
  }

  /** Returns every sub-key, owner by owner. The stream is lazy, since there can be millions. */
  public Stream<SubKey> subKeys() {
    Coefficients table = coefficients();
    return IntStream.range(0, scheme.clients())
        .boxed()
        .flatMap(
            owner -> {
              List<List<Integer>> groups = table.groups(owner);
              List<List<Integer>> columns =
                  lists(Matrices.transpose(table.columns(new Probe(scheme, owner))));
              return IntStream.range(0, groups.size())
                  .mapToObj(
                      key -> new SubKey(owner, List.copyOf(groups.get(key)), columns.get(key)));
            });
  }

  /**
   * The public description of one sub-key, the paper's Z_{V,k}.
   *
   * @param owner the client whose update it masks
   * @param group the clients that hold it
   * @param column the paper's a_V
   */
  public record SubKey(int owner, List<Integer> group, List<Integer> column) {}

  private long pieceBytes(long parameters) {
    return Integer.BYTES * scheme.pieceSize(TensorSizes.symbols(parameters, 1));
  }

  private static List<List<Integer>> lists(int[][] matrix) {
    return Arrays.stream(matrix).map(row -> Arrays.stream(row).boxed().toList()).toList();
  }
}
