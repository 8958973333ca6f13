package org.groupsecagg.strategy.internal.model;

import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.WeakHashMap;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;

/**
 * The nodes in every sum of each query on a grid. Two totals over different nodes give away their
 * difference.
 */
public final class QueryHistory {
  private static final Map<Grid, QueryHistory> BY_GRID = new WeakHashMap<>();

  private final Map<ByteBuffer, Set<Set<Long>>> summed = new HashMap<>();

  private QueryHistory() {}

  public static synchronized QueryHistory of(Grid grid) {
    return BY_GRID.computeIfAbsent(grid, key -> new QueryHistory());
  }

  /** Returns a value that is equal for equal queries, whatever the order of their entries. */
  public static ByteBuffer digest(Message query, GlobalModel arrays) {
    MessageDigest digest = Sha256.start();
    digest.update(arrays.fingerprintInAnyOrder());
    ModelDigest.instructions(query, WeightKey.EXAMPLES).forEach(digest::update);
    return ByteBuffer.wrap(digest.digest());
  }

  /** Notes the nodes of a sum, and returns whether any sum of the query had others. */
  public synchronized boolean note(ByteBuffer query, Collection<Long> nodes) {
    Set<Set<Long>> sums = summed.computeIfAbsent(query, key -> new HashSet<>());
    sums.add(Set.copyOf(nodes));
    return sums.size() > 1;
  }
}
