package org.groupsecagg.core.internal.client;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Seed;
import org.groupsecagg.core.internal.pairwise.Ring;
import org.groupsecagg.core.internal.policy.CheckedMaskRequest;
import org.groupsecagg.core.internal.policy.CheckedRefineRequest;
import org.groupsecagg.core.internal.policy.CheckedSurvivors;
import org.groupsecagg.core.internal.policy.MaskChecks;
import org.groupsecagg.core.internal.policy.RefineChecks;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.refinement.RefineRequest;
import org.groupsecagg.core.internal.wire.refinement.RefinedUpdate;

/**
 * The client's update is in the sum of these survivors. If that sum is void or too coarse, the
 * client masks the same update once more, for the same survivors.
 *
 * @param nextKeyPair the key pair to announce for a later round, if this state follows the masking
 */
record Summed(
    ClientSettings settings,
    CheckedMaskRequest round,
    CheckedSurvivors survivors,
    HeldUpdate held,
    Optional<RoundKeyPair> nextKeyPair)
    implements ClientState.Waiting {
  @Override
  public Kind due() {
    return Kind.REFINE_REQUEST;
  }

  @Override
  public Envelope expected(Envelope given) {
    return round.request.envelope();
  }

  @Override
  public Step take(PacketReader in) {
    RefineRequest request =
        RefineRequest.decode(in, round.request.layout().schema().tensors().size());
    CheckedRefineRequest checked =
        new RefineChecks(settings.policy(), round, survivors).check(request, in.hash());
    Ring ring = request.ring(round.request);
    int place = survivors.indices.indexOf(round.self);
    List<Seed> seeds =
        Arrays.stream(ring.neighbours(place))
            .map(survivors.indices::get)
            .mapToObj(
                peer ->
                    requireNonNull(held.secrets().get(peer)).seed(round.self, peer, checked.hash))
            .toList();
    try {
      Workers workers = settings.workers();
      Segments vector =
          Trained.encode(held.update(), round, checked.encoder, ring, checked.hash, workers);
      Engine.mask(ring, place, seeds, vector, workers);
      Packet reply = new RefinedUpdate(vector).encode(round.request.envelope(), workers);
      // Masking takes time, so the deadline is checked again as the reply leaves.
      MaskChecks.checkDeadline(request.deadline());
      return new Step(new Answered(Optional.empty()), reply);
    } finally {
      seeds.forEach(Seed::erase);
      erase();
    }
  }

  @Override
  public void erase() {
    held.erase();
  }
}
