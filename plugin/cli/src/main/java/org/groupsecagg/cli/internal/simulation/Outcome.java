package org.groupsecagg.cli.internal.simulation;

import java.util.Map;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.strategy.RoundReport;

/**
 * The last of the rounds that averaged some tensors.
 *
 * @param uploads the bytes that each client sent in it
 * @param downloaded the bytes that all clients received in it
 */
record Outcome(
    ArrayRecord mean, RoundReport report, int rounds, Map<Long, Long> uploads, long downloaded) {}
