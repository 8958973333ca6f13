package org.groupsecagg.core.internal.protocol;

import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.BiConsumer;
import java.util.stream.Collectors;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.keys.BoxKey;
import org.groupsecagg.core.internal.quantise.Layout;

/** The server's side of the train exchange: it checks each hello, then forms the cohort. */
public final class Enrolment {
  private final ServerSettings settings;
  private final RoundId round;
  private final Map<Long, Hello> hellos = new TreeMap<>();
  private final Set<ByteBuffer> keys = new HashSet<>();

  public Enrolment(ServerSettings settings, RoundId round) {
    this.settings = settings;
    this.round = round;
  }

  public Packet invite() {
    return new PacketWriter(Kind.INVITE, round).finish();
  }

  /**
   * Admits a client, or refuses it now for anything that would make the others refuse the cohort.
   *
   * @param examples the count in the client's metrics, which the inner strategy will weigh by
   */
  public void admit(long node, Packet packet, long examples) {
    Hello hello = Hello.decode(packet, round);
    Member member = hello.member();
    Checks.require(
        member.examples() == examples, "its two example counts differ; check the link to it");
    Checks.require(
        !BoxKey.isWeak(member.boxKey()), "it sent a low-order public key; check its version");
    settings.policy().check(member, round);
    Checks.require(
        !hellos.containsKey(node) && member.uniqueKeys().stream().noneMatch(keys::contains),
        "it uses the same key as another client; give each client its own identity");
    keys.addAll(member.uniqueKeys());
    hellos.put(node, hello);
  }

  /**
   * Forms the cohort from the largest set of clients whose keys fit together.
   *
   * @param excluded told of each client left out, and why
   */
  public ServerRound close(
      Layout layout, byte[] modelDigest, List<Double> ranges, BiConsumer<Long, String> excluded) {
    Checks.require(
        !hellos.isEmpty(),
        "no client finished training with at least one example; see each client's reason");
    Map<String, List<Long>> bySet =
        hellos.keySet().stream()
            .collect(Collectors.groupingBy(this::keySource, TreeMap::new, Collectors.toList()));
    List<Long> largest = Collections.max(bySet.values(), Comparator.comparingInt(List::size));
    SortedMap<Integer, Member> members = new TreeMap<>();
    Map<Long, Integer> indices = new LinkedHashMap<>();
    PadStore.State latest = null;
    for (Map.Entry<Long, Hello> entry : hellos.entrySet()) {
      PadStore.State pads = entry.getValue().pads();
      int index = pads == null ? members.size() : pads.index();
      if (!largest.contains(entry.getKey())) {
        excluded.accept(
            entry.getKey(),
            "its keys do not fit the others'; all clients must use seeds, or all the same set of"
                + " pads");
      } else if (members.putIfAbsent(index, entry.getValue().member()) != null) {
        excluded.accept(
            entry.getKey(), "another client uses the same pads; give each client its own");
      } else {
        indices.put(entry.getKey(), index);
        if (pads != null && (latest == null || pads.next() > latest.next())) {
          latest = pads;
        }
      }
    }
    try {
      Terms terms = latest == null ? settings.terms(members.size()) : latest.terms();
      if (latest != null) {
        settings.checkPads(terms);
        ServerRound.requireEnough(members.size(), terms.survivors(), "finished training");
      }
      boolean confirm = settings.policy().confirmSurvivors();
      settings.policy().check(terms, confirm);
      MaskRequest request =
          new MaskRequest(
              round,
              terms,
              confirm,
              latest == null ? "" : latest.set(),
              latest == null ? 0 : latest.next(),
              modelDigest,
              ranges,
              members);
      return new ServerRound(
          settings,
          request,
          layout,
          indices,
          latest == null
              ? OptionalInt.empty()
              : OptionalInt.of(latest.rounds() - latest.next() - 1));
    } catch (IllegalArgumentException e) {
      throw new SecureAggregationException(String.valueOf(e.getMessage()), e);
    }
  }

  private String keySource(long node) {
    PadStore.State pads = requireNonNull(hellos.get(node)).pads();
    return pads == null ? "" : pads.set() + pads.terms() + pads.rounds();
  }
}
