package org.groupsecagg.core.internal.protocol;

import java.util.HashMap;
import java.util.Map;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.keys.BoxKey;
import org.jspecify.annotations.Nullable;

/** A fresh key, and the hello that announces it in each version. It serves one mask request. */
final class Offer {
  private final BoxKey boxKey = new BoxKey();
  private final Map<Integer, Hello> hellos = new HashMap<>();
  private final RoundId round;

  private Offer(RoundId round) {
    this.round = round;
  }

  /** Offers a contribution in every version that can carry it. */
  static Offer of(ClientSettings settings, Invitation invitation, Contribution contribution) {
    Offer offer = new Offer(invitation.round());
    Form whole = contribution.wholeModel();
    double examples = contribution.examples();
    if (invitation.oldest() == 1 && whole != null && examples == Math.rint(examples)) {
      int symbols = (int) whole.layout().parameters() + whole.tensors().size() + 1;
      offer.hellos.put(
          1,
          new Hello(
              offer.member(settings, 1, examples, false, false),
              pads(settings, symbols),
              true,
              whole));
    }
    if (invitation.newest() > 1) {
      try {
        offer.addSecond(
            settings, contribution.form(), examples, fits(invitation, contribution), false);
      } catch (SecureAggregationException e) {
        // Pads may be long enough for version 1 alone.
        if (offer.hellos.isEmpty()) {
          throw e;
        }
      }
    }
    Checks.require(
        !offer.hellos.isEmpty(),
        "the reply has other tensors than the global model, or a fractional example count; use the"
            + " same architecture everywhere, or upgrade the server to GroupSecAgg 0.2.0 or later");
    return offer;
  }

  /** Offers the same form and count for a later round. */
  static Offer ahead(ClientSettings settings, Invitation invitation, Form form, double examples) {
    Offer offer = new Offer(invitation.round());
    offer.addSecond(settings, form, examples, true, true);
    return offer;
  }

  private void addSecond(
      ClientSettings settings, Form form, double examples, boolean fits, boolean ahead) {
    hellos.put(
        2,
        new Hello(
            member(settings, 2, examples, settings.hideMetrics(), ahead),
            pads(settings, ExactCoding.mostSymbols(form)),
            fits,
            form));
  }

  private Member member(
      ClientSettings settings, int version, double examples, boolean hides, boolean ahead) {
    return Member.unsigned(boxKey.publicKey(), examples, hides, ahead)
        .signed(new Envelope(round, version), settings.identity());
  }

  private static PadStore.@Nullable State pads(ClientSettings settings, int symbols) {
    PadStore pads = settings.pads();
    return pads == null ? null : pads.offer(symbols);
  }

  private static boolean fits(Invitation invitation, Contribution contribution) {
    return contribution.form().tensors().stream()
        .map(Form.Tensor::name)
        .noneMatch(
            name ->
                contribution.largest(name)
                    > invitation.proposed().getOrDefault(name, Double.POSITIVE_INFINITY));
  }

  RoundId round() {
    return round;
  }

  BoxKey boxKey() {
    return boxKey;
  }

  /** Returns the hello of a version, or refuses a version that was not offered. */
  Hello hello(int version) {
    Hello hello = hellos.get(version);
    if (hello == null) {
      throw Checks.refusal(
          "the round is in version %d of the protocol, which this client did not offer; check the"
              + " server",
          version);
    }
    return hello;
  }

  Greeting encode() {
    return new Greeting(encode(1), encode(2));
  }

  private @Nullable Packet encode(int version) {
    Hello hello = hellos.get(version);
    return hello == null ? null : hello.encode(new Envelope(round, version));
  }
}
