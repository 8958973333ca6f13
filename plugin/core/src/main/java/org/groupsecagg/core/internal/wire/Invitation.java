package org.groupsecagg.core.internal.wire;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.privacy.Noise;
import org.jspecify.annotations.Nullable;

/**
 * What the server says before the app runs. Version 1 has only the round.
 *
 * @param oldest the oldest version that the round may use
 * @param newest the newest
 * @param ahead whether to send a hello for a later round beside the masked update
 * @param proposed the narrow ranges, of which a client may say whether its update fits them
 */
public record Invitation(
    RoundId round,
    int oldest,
    int newest,
    boolean ahead,
    @Nullable Noise noise,
    Map<UpdateSchema.Name, Double> proposed) {

  /** Returns the privacy that the round costs, if it has noise. */
  public OptionalDouble cost() {
    return noise == null ? OptionalDouble.empty() : OptionalDouble.of(noise.cost());
  }

  public Greeting encode() {
    Packet first = new PacketWriter(Kind.INVITE, new Envelope(round, 1)).finish();
    if (newest == 1) {
      return new Greeting(first, null);
    }
    PacketWriter out = new PacketWriter(Kind.INVITE, new Envelope(round, 2));
    Noise.write(noise, out.flag(oldest == 2).flag(ahead));
    out.list(
        List.copyOf(proposed.entrySet()),
        (to, range) -> {
          range.getKey().write(to);
          to.f64(range.getValue());
        });
    Packet second = out.finish();
    // A client of 0.1.0 would train and show its metrics. Version 2 makes it refuse at once.
    return new Greeting(noise == null ? first : second, second);
  }

  public static Invitation decode(Greeting invite) {
    Packet newest = invite.second() == null ? invite.first() : invite.second();
    if (newest == null) {
      throw Checks.refusal("the invitation is empty; check the server");
    }
    PacketReader in = new PacketReader(newest, Kind.INVITE);
    RoundId round = in.envelope().round();
    if (in.envelope().isFirstVersion()) {
      return in.end(new Invitation(round, 1, 1, false, null, Map.of()));
    }
    int oldest = in.flag() ? 2 : 1;
    boolean ahead = in.flag();
    Noise noise = Noise.read(in);
    Map<UpdateSchema.Name, Double> proposed = new HashMap<>();
    for (int left = in.upTo(Limits.TENSORS); left > 0; left--) {
      proposed.put(UpdateSchema.Name.read(in), in.f64());
    }
    return in.end(new Invitation(round, oldest, 2, ahead, noise, proposed));
  }
}
