package org.groupsecagg.core.internal.wire;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.MALFORMED_MESSAGE;

import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.TreeMap;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.privacy.Noise;
import org.jspecify.annotations.Nullable;

/**
 * What the server says before the app runs.
 *
 * @param versions the versions that the round may use, from the oldest
 * @param wantsKeyAhead whether to announce a key for a later round beside the masked update
 * @param proposed narrow ranges, for a round in version 2. A client may say whether its update fits
 *     them
 */
public record Invitation(
    RoundId round,
    List<WireVersion> versions,
    boolean wantsKeyAhead,
    @Nullable Noise noise,
    Map<UpdateSchema.Name, Double> proposed) {
  /** Returns the privacy that the round costs, if it has noise. */
  public OptionalDouble cost() {
    return noise == null ? OptionalDouble.empty() : OptionalDouble.of(noise.cost());
  }

  /** Writes it in every version up to its newest, so that an old client can say why it is out. */
  public Map<WireVersion, Packet> encode() {
    Map<WireVersion, Packet> packets = new TreeMap<>(WireVersions.BY_AGE);
    int newest = WireVersions.ALL.indexOf(versions.get(versions.size() - 1));
    WireVersions.ALL
        .subList(0, newest + 1)
        .forEach(version -> packets.put(version, encode(version)));
    return packets;
  }

  /**
   * A client that is too old for a round in the newest version gets a packet that it refuses before
   * it trains.
   */
  private Packet encode(WireVersion version) {
    WireVersion oldest = versions.get(0);
    return version.has(WireVersion.Capability.REFINEMENT)
            || !oldest.has(WireVersion.Capability.REFINEMENT)
        ? version.writeInvitation(this)
        : new PacketWriter(Kind.INVITE, new Envelope(round, oldest)).finish();
  }

  /**
   * Reads the newest of the packets, and the ranges that the older versions of the round propose.
   */
  public static Invitation decode(Map<WireVersion, Packet> packets) {
    Checks.require(
        !packets.isEmpty(), MALFORMED_MESSAGE, "the invitation is empty; check the server");
    WireVersion newest = Collections.max(packets.keySet(), WireVersions.BY_AGE);
    Invitation read = decode(requireNonNull(packets.get(newest)));
    Map<UpdateSchema.Name, Double> proposed = new HashMap<>(read.proposed);
    packets.forEach(
        (version, packet) -> {
          if (!version.equals(newest) && read.versions.contains(version)) {
            proposed.putAll(decode(packet).proposed);
          }
        });
    return new Invitation(read.round, read.versions, read.wantsKeyAhead, read.noise, proposed);
  }

  private static Invitation decode(Packet packet) {
    PacketReader in = new PacketReader(packet, Kind.INVITE);
    return in.end(in.envelope().version().readInvitation(in));
  }
}
