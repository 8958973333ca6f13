package org.groupsecagg.strategy;

import java.util.List;
import java.util.Optional;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Strategy;

/** A user's strategy that passes each call on to FedAvg, until a test overrides it. */
class Delegate implements Strategy {
  Strategy target = FedAvg.builder().fractionEvaluate(0).build();

  @Override
  public List<Message> configureTrain(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    return target.configureTrain(round, arrays, config, grid);
  }

  @Override
  public Aggregate aggregateTrain(int round, List<Message> replies) {
    return target.aggregateTrain(round, replies);
  }

  @Override
  public List<Message> configureEvaluate(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    return target.configureEvaluate(round, arrays, config, grid);
  }

  @Override
  public Optional<MetricRecord> aggregateEvaluate(int round, List<Message> replies) {
    return target.aggregateEvaluate(round, replies);
  }
}
