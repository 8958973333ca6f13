package org.groupsecagg.core.internal.server;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.WireVersion;

/** Judges how well a round's ranges served its tensors, and says what to do where they did not. */
final class Precision {
  /** The error that ranges aim to stay under, as a share of the L2 norm of a tensor's change. */
  private static final double AIM = 1e-3;

  /** Where changes are not measured, an error bound of so many tolerances is warned of. */
  private static final double COARSE = 100;

  /** An error that mends itself next round is no warning below this share of the whole update. */
  private static final double MILD = 1e-2;

  private static final int NAMES_QUOTED = 3;

  private final Ranges ranges;
  private final double tolerance;
  private final Findings findings;

  Precision(Ranges ranges, double tolerance, Findings findings) {
    this.findings = findings;
    this.ranges = ranges;
    this.tolerance = tolerance;
  }

  /** Call it once the ranges have learnt from the round. */
  void judge(MaskRequest request, Average average, int survivors, boolean fractions) {
    VectorLayout round = request.layout();
    List<UpdateSchema.Tensor> tensors = round.schema().tensors();
    for (int i = 0; i < tensors.size(); i++) {
      if (!tensors.get(i).integral()) {
        findings.errorBound = Math.max(findings.errorBound, average.tensors().get(i).errorBound());
      }
    }
    Map<Integer, List<TensorSizes.Chunk>> chunks =
        round.schema().sizes().chunks().stream()
            .collect(Collectors.groupingBy(TensorSizes.Chunk::tensor));
    List<UpdateSchema.Name> drowned = new ArrayList<>();
    List<UpdateSchema.Name> unpackable = new ArrayList<>();
    double squaredError = 0;
    double squaredChange = 0;
    boolean passing = true;
    for (int i = 0; i < round.scales().size(); i++) {
      UpdateSchema.Tensor tensor = tensors.get(i);
      Scale scale = round.scales().get(i);
      Average.Tensor found = average.tensors().get(i);
      double change = found.largest().orElse(0);
      if (found.clipped() > 0) {
        noteClipping(tensor.name(), scale.range(), found.clipped());
      }
      boolean unmeasured = found.largest().isEmpty();
      boolean tooWide = change > 0 && 2 * Ranges.ROOM * change < scale.range();
      if (tensor.integral() || unmeasured) {
        if (found.errorBound() > (tensor.integral() ? 0.5 : COARSE * tolerance)) {
          noteCoarse(tensor.name(), found.errorBound());
        }
      } else if (ranges.packs() && !scale.packed() && change > 0) {
        findings.settled &= !ranges.canPack(change);
        if (!ranges.canPack(change)) {
          unpackable.add(tensor.name());
        }
      }
      // A single integer is a counter, whose fraction nothing reads.
      boolean judged = !tensor.integral() || (fractions && tensor.size() > 1);
      if (judged && (unmeasured || tooWide)) {
        Squares its = squares(average, chunks.getOrDefault(i, List.of()), found, survivors);
        squaredError += its.error() * found.step() * found.step();
        squaredChange += its.change() * found.step() * found.step();
        if (its.error() > AIM * AIM * its.change()) {
          drowned.add(tensor.name());
          boolean narrows = ranges.follow() && !unmeasured && ranges.floor() < scale.range();
          findings.settled &= !narrows;
          passing &= narrows && ranges.floor() == 0 && !tensor.integral();
        }
      } else if (judged) {
        squaredChange += change * change;
      }
    }
    if (!drowned.isEmpty()) {
      (passing && squaredError < MILD * MILD * squaredChange ? findings.notes : findings.warnings)
          .add(
              Checks.text(
                  "rounding error may pass 0.1%% of the change in %s; %s",
                  names(drowned), remedy(request.has(WireVersion.Capability.MEASUREMENTS))));
    }
    if (!unpackable.isEmpty()) {
      findings.warn(
          "the changes in %s are too small to pack at the federation's minRange of %s; lower"
              + " it",
          names(unpackable), ranges.floor());
    }
  }

  /** The squared L2 norms of a tensor's rounding error and of its change, in steps. */
  private record Squares(double error, double change) {}

  /** Each value that is not 0 carries the rounding of every survivor, of at most half a step. */
  private static Squares squares(
      Average average, List<TensorSizes.Chunk> chunks, Average.Tensor found, int survivors) {
    double[] squaresAndCount = new double[2];
    double unit = 1 / found.step();
    for (TensorSizes.Chunk chunk : chunks) {
      average
          .mean()
          .read(
              chunk,
              (block, count, at) -> {
                for (int i = 0; i < count; i++) {
                  squaresAndCount[0] += block[i] * unit * (block[i] * unit);
                  squaresAndCount[1] += block[i] == 0 ? 0 : 1;
                }
              });
    }
    double changed = Math.max(squaresAndCount[1], found.largest().isPresent() ? 1 : 0);
    return new Squares(changed * Math.max(1, survivors / 4.0), squaresAndCount[0]);
  }

  private String remedy(boolean canMeasure) {
    if (ranges.isSet()) {
      return "set a narrower range, or leave it unset so that it follows the updates";
    }
    if (!ranges.follow()) {
      return "set a narrower range and minRange, or use a version 2 federation file, under which"
          + " ranges follow the updates";
    }
    if (!canMeasure) {
      return "set a narrower range, or upgrade every client to 0.2.0 so that it follows the"
          + " updates";
    }
    return ranges.floor() > 0
        ? Checks.text(
            "the range narrows next round, but not below the federation's minRange of %s; lower"
                + " that if this goes on",
            ranges.floor())
        : "the range narrows by itself next round; set range to have it narrow from the start";
  }

  private void noteCoarse(UpdateSchema.Name tensor, double bound) {
    findings.warn(
        "tensor '%s' has so wide a range that rounding error may reach %.2g; set a narrower"
            + " range, or keep very large values in a tensor of their own",
        tensor, bound);
  }

  private void noteClipping(UpdateSchema.Name tensor, double range, int count) {
    findings.clipped.put(tensor.toString(), count);
    boolean widens = range < Scale.LARGEST_RANGE;
    findings.settled &= !(widens && ranges.follow());
    findings.warn(
        "tensor '%s': %d values of the update were clipped to the range %.4g; %s",
        tensor,
        count,
        range,
        !widens
            ? "no range is wider, so scale the tensor down"
            : ranges.follow()
                ? "it widens next round, or set a wider range"
                : Checks.text(
                    "it widens to %.4g next round, or set a wider range", ranges.widened(tensor)));
  }

  private static String names(List<UpdateSchema.Name> tensors) {
    String quoted =
        tensors.stream()
            .limit(NAMES_QUOTED)
            .map(name -> "'" + name + "'")
            .collect(Collectors.joining(", "));
    int more = tensors.size() - NAMES_QUOTED;
    return (tensors.size() == 1 ? "tensor " : "tensors ")
        + quoted
        + (more > 0 ? " and " + more + " more" : "");
  }
}
