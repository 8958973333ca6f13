package org.groupsecagg.flower;

import java.util.SortedMap;

/**
 * What a run gave. Maps are keyed by round, and cover only the rounds since it started or resumed.
 *
 * @param arrays the last global model
 * @param trainMetrics the clients' training metrics in each completed round
 * @param evaluateMetrics the clients' evaluation metrics
 * @param serverMetrics the central evaluation, from before the first round on
 * @param skippedRounds why each skipped round was skipped
 */
public record Result(
    ArrayRecord arrays,
    SortedMap<Integer, MetricRecord> trainMetrics,
    SortedMap<Integer, MetricRecord> evaluateMetrics,
    SortedMap<Integer, MetricRecord> serverMetrics,
    SortedMap<Integer, String> skippedRounds) {}
