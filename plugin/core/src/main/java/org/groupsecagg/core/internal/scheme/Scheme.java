package org.groupsecagg.core.internal.scheme;

import static org.groupsecagg.core.ErrorCode.TOO_LARGE;

import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;

/**
 * A linear scheme: who holds which sub-keys, and with what coefficients. Coefficients come on
 * demand, because a large cohort's whole table does not fit in memory. Clients count from 0.
 */
public interface Scheme {
  /** K: how many clients take part. */
  int clients();

  /** U: how many answers decode. */
  int answers();

  /** How many pieces an update is cut into: U-T, where T clients may collude. */
  int pieces();

  /** The construction's name. */
  String regime();

  /** How many distinct groups hold a key. */
  long groups();

  /** The sub-keys that mask this client's update. */
  List<Bundle> bundles(int owner);

  /** Returns the matrix that takes these U clients' answers to each anchor, then each piece. */
  int[][] decoder(int[] answerers);

  /**
   * Returns the clients whose answers contradict the others', given the same linear combination of
   * each answer's symbols. It is empty if the spare answers cannot tell.
   */
  default Optional<Set<Integer>> wrongAnswers(int[] answerers, int[] combinations) {
    return Optional.empty();
  }

  /** The coefficients of a client's answer, which the paper calls s_k. */
  int[] answerRow(int client);

  /**
   * How many intermediate values all the pieces share. Computing them once makes masking cheaper.
   */
  default int anchors() {
    return 0;
  }

  /** Returns the anchors' coefficients in each piece's mask, if there are anchors. */
  default int[][] anchorMatrix() {
    return new int[pieces()][0];
  }

  /** How many clients, from the first on, are sent a mix of an owner's sub-keys and hold none. */
  default int codedShares() {
    return 0;
  }

  /** Returns the coefficients of an owner's sub-keys in each coded share. */
  default int[][] shareMatrix() {
    return new int[0][];
  }

  /** Returns the symbols in each piece of a vector of {@code symbols}, rounded up to a word. */
  default long pieceSize(long symbols) {
    return 2 * ((symbols + 2L * pieces() - 1) / (2L * pieces()));
  }

  default int pieceSize(int symbols) {
    return (int) pieceSize((long) symbols);
  }

  /** Refuses pieces so long that one client's coded shares would not fit in a message. */
  default void checkShares(long pieceSize) {
    long bytes = codedShares() == 0 ? 0 : (long) clients() * Integer.BYTES * pieceSize;
    Checks.require(
        bytes <= Limits.SHARE_BYTES,
        TOO_LARGE,
        "the coded design would send one client %d bytes of shares, and the limit is %d; lower"
            + " colluders, raise survivors, or send only the part that trains",
        bytes,
        Limits.SHARE_BYTES);
  }

  /** Returns how many sub-keys the owner has. */
  default int subKeys(int owner) {
    return bundles(owner).stream().mapToInt(Bundle::size).sum();
  }

  /** Returns the most sub-keys and coded shares, of all owners, that any client holds. */
  default long mostHeld() {
    long[] held = new long[clients()];
    for (int owner = 0; owner < held.length; owner++) {
      for (Bundle bundle : bundles(owner)) {
        Arrays.setAll(held, holder -> held[holder] + bundle.heldBy(holder).length);
      }
    }
    return Arrays.stream(held).max().orElseThrow();
  }

  /** Returns in how many of the owner's bundles the holder has a sub-key. */
  default int seeds(int owner, int holder) {
    return (int) bundles(owner).stream().filter(bundle -> bundle.heldBy(holder).length > 0).count();
  }

  /** Returns the positions, among the owner's sub-keys, of those that {@code holder} has too. */
  default int[] held(int owner, int holder) {
    IntStream.Builder positions = IntStream.builder();
    int first = 0;
    for (Bundle bundle : bundles(owner)) {
      for (int key : bundle.heldBy(holder)) {
        positions.add(first + key);
      }
      first += bundle.size();
    }
    return positions.build().toArray();
  }
}
