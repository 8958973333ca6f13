package org.groupsecagg.core.internal.client;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.EncryptedShare;
import org.groupsecagg.core.internal.policy.CheckedMaskRequest;
import org.groupsecagg.core.internal.policy.CheckedSurvivors;
import org.groupsecagg.core.internal.policy.SurvivorChecks;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.wire.Answer;
import org.groupsecagg.core.internal.wire.ConfirmRequest;
import org.groupsecagg.core.internal.wire.Confirmation;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.UnmaskRequest;

/**
 * The client has sent its masked update. It waits for the survivors.
 *
 * @param ownTerm what this client's own keys add to its answer
 * @param examples the count that it weighed its update by
 * @param held the update, if the sum may be refined
 * @param nextKeyPair the key pair to announce for a later round, if the server asked for one
 */
record Masked(
    ClientSettings settings,
    CheckedMaskRequest round,
    PeerChannels peers,
    Segments ownTerm,
    double examples,
    Optional<HeldUpdate> held,
    Optional<RoundKeyPair> nextKeyPair)
    implements ClientState.Waiting {
  @Override
  public Kind due() {
    return round.request.confirm() ? Kind.CONFIRM_REQUEST : Kind.UNMASK_REQUEST;
  }

  @Override
  public Envelope expected(Envelope given) {
    return round.request.envelope();
  }

  @Override
  public Step take(PacketReader in) {
    if (round.request.confirm()) {
      return confirm(checks().check(ConfirmRequest.decode(in).survivors()));
    }
    UnmaskRequest request = UnmaskRequest.decode(in);
    return answer(checks().check(request.survivors()), request.shares());
  }

  SurvivorChecks checks() {
    return new SurvivorChecks(settings.policy(), round);
  }

  private Step confirm(CheckedSurvivors survivors) {
    Envelope envelope = round.request.envelope();
    byte[] statement = Confirmation.statement(envelope, round.transcript, survivors.indices);
    byte[] signature = requireNonNull(settings.identity()).sign(statement);
    return new Step(new Confirmed(this, survivors), new Confirmation(signature).encode(envelope));
  }

  /**
   * Sends one combination of the survivors' keys. U such answers give the server the sum of the
   * survivors' masks. Each answer adds up the keys of all survivors, so none shows a single mask.
   *
   * @param shares what each survivor encrypted for this client, in the survivors' order
   */
  Step answer(CheckedSurvivors survivors, List<EncryptedShare> shares) {
    Map<Integer, List<? extends SymbolSource>> keys = new TreeMap<>();
    List<Double> trueCounts = new ArrayList<>(List.of(examples));
    for (int i = 0; i < shares.size(); i++) {
      int peer = survivors.indices.get(i);
      if (peer != round.self) {
        PeerChannels.Opened share = peers.open(peer, shares.get(i));
        keys.put(peer, share.keys());
        trueCounts.add(share.examples());
      }
    }
    // The list was checked by the announced counts, which may have changed during training.
    settings.policy().checkWeights(trueCounts, round.request.parameters().colluders());
    Workers workers = settings.workers();
    int[] others = keys.keySet().stream().mapToInt(i -> i).toArray();
    Segments answer =
        Engine.answer(
            round.scheme,
            round.self,
            others,
            peer -> requireNonNull(keys.get(peer)),
            ownTerm.lengths(),
            workers);
    answer.add(ownTerm, workers);
    ownTerm.erase();
    peers.erase();
    ClientState next =
        held.<ClientState>map(
                update -> new Summed(settings, round, survivors, update, Optional.empty()))
            .orElseGet(() -> new Answered(Optional.empty()));
    return new Step(next, new Answer(answer).encode(round.request.envelope(), workers));
  }

  @Override
  public void erase() {
    held.ifPresent(HeldUpdate::erase);
    ownTerm.erase();
    peers.erase();
  }
}
