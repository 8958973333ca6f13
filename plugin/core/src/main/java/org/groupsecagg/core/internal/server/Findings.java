package org.groupsecagg.core.internal.server;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import org.groupsecagg.core.internal.Checks;

/** What the server has found out in a round so far. Its report is made from these. */
public final class Findings {
  public List<Long> cohort = List.of();
  public List<Long> survivors = List.of();

  /** For each tensor that was clipped, how many values were. */
  public final Map<String, Integer> clipped = new LinkedHashMap<>();

  public double errorBound;

  /** Whether the survivors masked their updates a second time. */
  public boolean refined;

  /** The tensors whose error may pass the promised share of their change. */
  public final Set<String> imprecise = new LinkedHashSet<>();

  public final List<String> warnings = new ArrayList<>();

  /** What is worth a line in the log, and needs no action. */
  public final List<String> notes = new ArrayList<>();

  /** The clients that are found at fault, and why. */
  public final Map<Long, String> setAside = new TreeMap<>();

  /** The clients that did not answer through another's fault. */
  public final Set<Long> cleared = new HashSet<>();

  /** False if the same updates would come back better next round. */
  public boolean settled = true;

  public void warn(String format, Object... facts) {
    warnings.add(Checks.text(format, facts));
  }
}
