package org.groupsecagg.core.internal.client;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.BAD_SHARE;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.IntFunction;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.keys.AgreementKey;
import org.groupsecagg.core.internal.keys.EncryptedShare;
import org.groupsecagg.core.internal.keys.RoundKeys;
import org.groupsecagg.core.internal.keys.Secret;
import org.groupsecagg.core.internal.policy.CheckedMaskRequest;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.Member;

/**
 * A client's keys for one round, and the channels over which it swaps shares of them with its
 * peers.
 */
final class PeerChannels {
  private final CheckedMaskRequest round;
  private final RoundKeys keys;
  private final Map<Integer, AgreementKey.Channel> channels = new HashMap<>();

  /**
   * What a peer's share held.
   *
   * @param keys the peer's sub-keys that this client holds
   * @param examples the count that the peer weighed its update by
   */
  record Opened(List<? extends SymbolSource> keys, double examples) {}

  PeerChannels(CheckedMaskRequest round, RoundKeys keys) {
    this.round = round;
    this.keys = keys;
  }

  /**
   * Encrypts each peer's share, in the cohort's order. Where the counts were announced before
   * training, the true one goes along, so that the peers can check the weights.
   */
  List<EncryptedShare> seal(IntFunction<AgreementKey.Channel> agree, double examples) {
    boolean withCount = round.request.ahead();
    List<EncryptedShare> shares = new ArrayList<>();
    for (int peer : round.request.members().keySet()) {
      if (peer == round.self) {
        shares.add(EncryptedShare.NONE);
        continue;
      }
      AgreementKey.Channel channel = agree.apply(peer);
      channels.put(peer, channel);
      Secret share = keys.shareFor(peer);
      shares.add(channel.seal(withCount ? share.followedBy(examples) : share));
    }
    return shares;
  }

  /**
   * Check 40: the refusal names the sender, so that the server can find a client that is at fault.
   */
  Opened open(int peer, EncryptedShare encrypted) {
    Secret share = requireNonNull(channels.get(peer)).open(encrypted);
    Member sender = round.request.member(peer);
    if (!sender.ahead()) {
      return new Opened(keys.held(peer, share), sender.examples());
    }
    double count = share.lastNumber();
    Checks.require(
        count > 0 && count <= MaskRequest.GROWTH * sender.examples(),
        BAD_SHARE,
        "client %d sealed an impossible example count; check its version",
        peer);
    return new Opened(keys.held(peer, share.withoutNumber()), count);
  }

  void erase() {
    channels.values().forEach(AgreementKey.Channel::erase);
    keys.erase();
  }
}
