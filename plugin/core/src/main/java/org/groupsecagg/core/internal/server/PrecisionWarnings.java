package org.groupsecagg.core.internal.server;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.precision.ClippingRanges;
import org.groupsecagg.core.internal.precision.Goals;
import org.groupsecagg.core.internal.precision.Verdict;
import org.groupsecagg.core.internal.wire.MaskRequest;

/** Says where an average may miss the promised precision, why, and what to do about it. */
record PrecisionWarnings(ClippingRanges ranges, Roster roster, Findings findings) {
  private static final int NAMES_QUOTED = 3;

  /** Reports on a refinable round. {@code unmended} are the tensors whose refinement failed. */
  void ofRefinable(Verdict verdict, Set<Integer> unmended) {
    findings.settled &= unmended.isEmpty();
    ofImprecise(
        verdict,
        verdict.imprecise(),
        i -> {
          if (unmended.contains(i)) {
            return "the sum could not be taken again, as when a survivor is lost; the next round"
                + " has narrower ranges";
          }
          if (verdict.isAtFloor(i)) {
            return floorRemedy(verdict.average().schema().tensors().get(i));
          }
          return "the average is tiny beside the clients' largest changes, as when they cancel;"
              + " keep very large values in a tensor of their own";
        });
  }

  /**
   * Reports on the tensors that a packing server sends at full width, given the next round's
   * scales.
   */
  void ofPacking(VectorLayout used, List<Scale> next, Verdict verdict) {
    List<UpdateSchema.Name> floored = new ArrayList<>();
    List<UpdateSchema.Name> coarse = new ArrayList<>();
    for (int i = 0; ranges.packs() && i < next.size(); i++) {
      UpdateSchema.Tensor tensor = used.schema().tensors().get(i);
      findings.settled &= used.scales().get(i).packed() || !next.get(i).packed();
      if (!next.get(i).packed() && Goals.isPackable(tensor) && !next.get(i).flagged()) {
        (verdict.isAtFloor(i) ? floored : coarse).add(tensor.name());
      }
    }
    ofUnpackable(floored);
    if (!coarse.isEmpty()) {
      findings.notes.add(
          Checks.text(
              "%s will not be packed, since the error could pass 2%% of the change",
              names(coarse)));
    }
  }

  private void ofUnpackable(List<UpdateSchema.Name> tensors) {
    if (!tensors.isEmpty()) {
      findings.warn(
          "the changes in %s are too small to pack at the federation's minRange of %s; lower it",
          names(tensors), ranges.floor());
    }
  }

  /** Reports on a round that clips. Call it once the ranges have learnt from it. */
  void ofClipping(Verdict verdict, MaskRequest request) {
    Average average = verdict.average();
    List<UpdateSchema.Name> unpackable = new ArrayList<>();
    for (int i = 0; i < average.tensors().size(); i++) {
      UpdateSchema.Tensor tensor = average.schema().tensors().get(i);
      Scale scale = average.layout().scales().get(i);
      double change = average.tensors().get(i).largestChange().orElse(0);
      if (average.tensors().get(i).clipped() > 0) {
        ofClipped(tensor.name(), scale.range(), average.tensors().get(i).clipped());
      }
      if (ranges.packs() && !tensor.integral() && !scale.packed() && change > 0) {
        findings.settled &= !ranges.canPack(change);
        if (!ranges.canPack(change)) {
          unpackable.add(tensor.name());
        }
      }
    }
    // Without measurements a frozen tensor looks like one whose changes were lost, so that is said
    // once.
    List<Integer> imprecise = verdict.imprecise();
    imprecise.forEach(
        i -> findings.imprecise.add(average.schema().tensors().get(i).name().toString()));
    List<Integer> news =
        imprecise.stream()
            .filter(
                i ->
                    !verdict.isBlank(i)
                        || roster.isFirstBlank(average.schema().tensors().get(i).name()))
            .toList();
    ofImprecise(verdict, news, i -> clippingRemedy(verdict, i, request));
    findings.settled &= imprecise.stream().noneMatch(i -> ranges.narrows(average, i));
    ofUnpackable(unpackable);
  }

  private String clippingRemedy(Verdict verdict, int index, MaskRequest request) {
    UpdateSchema.Tensor tensor = verdict.average().schema().tensors().get(index);
    if (tensor.integral() && verdict.average().tensors().get(index).errorBound() > 0.5) {
      return "its range is too wide for whole numbers; keep very large values in a tensor of their"
          + " own";
    }
    if (ranges.isSet()) {
      return "set a narrower range, or leave it unset so that it follows the updates";
    }
    if (!ranges.follow()) {
      return "set a narrower range and minRange, or use a version 3 federation file, under which"
          + " ranges follow the updates";
    }
    if (verdict.isAtFloor(index)) {
      return floorRemedy(tensor);
    }
    if (ranges.narrows(verdict.average(), index)) {
      return "the range narrows by itself next round; set range to have it narrow from the start";
    }
    return request.padSet().isEmpty()
        ? "set a narrower range, or upgrade every client to 0.3.0 so that such a sum is taken again"
        : "set a narrower range, since a sum on pads cannot be taken again";
  }

  private String floorRemedy(UpdateSchema.Tensor tensor) {
    return tensor.integral()
        ? "a federation keeps the range of integers wide; send the tensor as floats"
        : Checks.text(
            "no range is narrower than the federation's minRange of %s; lower that if this goes on",
            ranges.floor());
  }

  /** Gives one warning for each remedy. */
  private void ofImprecise(Verdict verdict, List<Integer> indices, IntFunction<String> remedy) {
    Map<List<String>, List<UpdateSchema.Name>> groups = new LinkedHashMap<>();
    for (int i : indices) {
      UpdateSchema.Name name = verdict.average().schema().tensors().get(i).name();
      String share = verdict.average().layout().scales().get(i).packed() ? "2%" : "0.1%";
      groups.computeIfAbsent(List.of(share, remedy.apply(i)), key -> new ArrayList<>()).add(name);
      findings.imprecise.add(name.toString());
    }
    groups.forEach(
        (key, names) ->
            findings.warn(
                "rounding error may pass %s of the change in %s; %s",
                key.get(0), names(names), key.get(1)));
  }

  private void ofClipped(UpdateSchema.Name tensor, double range, int count) {
    findings.clipped.put(tensor.toString(), count);
    findings.imprecise.add(tensor.toString());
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

  void ofLostNumbers(Average average, boolean roundsIntegers) {
    average
        .metrics()
        .forEach(
            (name, value) -> {
              if ((value instanceof List<?> list ? list : List.of(value)).contains(Double.NaN)) {
                findings.warn(
                    "the hidden metric '%s' is NaN, since some client's value is not finite or"
                        + " passes 2^54; report it in larger units, or as a logarithm",
                    name);
              }
            });
    for (UpdateSchema.Tensor tensor : average.schema().tensors()) {
      if (roundsIntegers
          && tensor.integral()
          && tensor.size() > 1
          && roster.isFirstRounding(tensor.name())) {
        findings.warn(
            "the average of the integer tensor '%s' is rounded to whole numbers, under a version 2"
                + " federation or with a client of 0.1.0; send it as floats",
            tensor.name());
      }
    }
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
