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
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.keys.BoxKey;
import org.groupsecagg.core.internal.quantise.Scale;
import org.jspecify.annotations.Nullable;

/** The server's side of the first exchange: it checks each hello, then forms the cohort. */
public final class Enrolment {
  private static final String UPGRADE =
      "it speaks only version 1 of the protocol, and this round needs version 2; upgrade it to"
          + " GroupSecAgg 0.2.0 or later, or make longer pads if it has that";

  private final ServerSettings settings;
  private final Invitation invitation;
  private final Map<Long, Map<Integer, Hello>> hellos = new TreeMap<>();
  private final Set<ByteBuffer> keys = new HashSet<>();

  /** The model that a round starts from, with the ranges in force. */
  public interface Basis {
    Form form();

    byte[] digest(int version);

    /** Returns each tensor's scale. {@code narrow} says whether the proposed ranges may be used. */
    List<Scale> scales(Form form, boolean narrow);
  }

  /** Clients whose hellos have the same of these can share a round. */
  private record Fit(int version, String keySource, Map<Form.Name, String> kinds) {
    static Fit of(int version, Hello hello) {
      return new Fit(
          version, hello.keySource(), hello.form() == null ? Map.of() : hello.form().kinds());
    }
  }

  public Enrolment(ServerSettings settings, Invitation invitation) {
    this.settings = settings;
    this.invitation = invitation;
  }

  /**
   * Admits a client, or refuses it now for anything that would make the others refuse the cohort.
   *
   * @param examples the count in the client's metrics, which the inner strategy will weigh by
   */
  public void admit(long node, Greeting greeting, double examples) {
    Map<Integer, Hello> offered = new TreeMap<>();
    if (greeting.first() != null && invitation.oldest() == 1) {
      offered.put(1, read(greeting.first(), new Envelope(invitation.round(), 1), false));
    }
    if (greeting.second() != null) {
      offered.put(2, read(greeting.second(), new Envelope(invitation.round(), 2), false));
    }
    Checks.require(!offered.isEmpty(), UPGRADE);
    Checks.require(
        offered.values().stream().allMatch(hello -> hello.member().examples() == examples),
        "its two example counts differ; check the link to it");
    add(node, offered);
  }

  /** Admits a client by the hello that it sent ahead, in an earlier round of this run. */
  public void admitAhead(long node, Packet hello, RoundId sent) {
    Checks.require(sent.run().equals(invitation.round().run()), "its hello is of another run");
    add(node, Map.of(2, read(hello, new Envelope(sent, 2), true)));
  }

  private Hello read(Packet packet, Envelope envelope, boolean ahead) {
    Hello hello = Hello.decode(packet, envelope);
    Member member = hello.member();
    Checks.require(member.ahead() == ahead, "its hello is for another round; check its version");
    Checks.require(
        !BoxKey.isWeak(member.boxKey()), "it sent a low-order public key; check its version");
    settings.policy().check(member, envelope);
    return hello;
  }

  private void add(long node, Map<Integer, Hello> offered) {
    List<ByteBuffer> its =
        offered.values().stream().flatMap(hello -> hello.member().uniqueKeys().stream()).toList();
    Checks.require(
        !hellos.containsKey(node) && its.stream().noneMatch(keys::contains),
        "it uses the same key as another client; give each client its own identity");
    keys.addAll(its);
    hellos.put(node, offered);
  }

  /** Returns whether an admitted client hides its metrics. */
  public boolean hides(long node) {
    Hello hello = hellos.getOrDefault(node, Map.of()).get(2);
    return hello != null && hello.member().hides();
  }

  /**
   * Forms the cohort from the largest set of clients that fit together.
   *
   * @param excluded told of each client left out, and why
   */
  public ServerRound close(Basis model, BiConsumer<Long, String> excluded) {
    Checks.require(
        !hellos.isEmpty(),
        "no client finished training with at least one example; see each client's reason");
    Map<Fit, Map<Long, Hello>> groups = new LinkedHashMap<>();
    hellos.forEach(
        (node, offered) ->
            offered.forEach(
                (version, hello) ->
                    groups
                        .computeIfAbsent(Fit.of(version, hello), fit -> new TreeMap<>())
                        .put(node, hello)));
    Map.Entry<Fit, Map<Long, Hello>> largest =
        Collections.max(
            groups.entrySet(),
            Comparator.comparingInt(
                group -> Envelope.NEWEST * group.getValue().size() + group.getKey().version()));
    int version = largest.getKey().version();
    Map<Long, Hello> group = largest.getValue();
    Form form =
        version == 1
            ? model.form()
            : group.values().stream().map(Hello::form).reduce(Form::joined).orElseThrow();
    hellos.forEach(
        (node, offered) -> {
          if (!group.containsKey(node)) {
            excluded.accept(node, misfit(offered.get(version), largest.getKey(), form));
          }
        });
    try {
      return form(group, new Envelope(invitation.round(), version), form, model, excluded);
    } catch (IllegalArgumentException e) {
      throw new SecureAggregationException(String.valueOf(e.getMessage()), e);
    }
  }

  private static String misfit(@Nullable Hello hello, Fit fit, Form form) {
    if (hello == null) {
      return fit.version() > 1
          ? UPGRADE
          : "its reply or its settings need version 2 of the protocol, and most clients speak only"
              + " version 1; upgrade them to GroupSecAgg 0.2.0 or later";
    }
    return hello.keySource().equals(fit.keySource())
        ? requireNonNull(hello.form()).difference(form) + "; use the same architecture everywhere"
        : "its keys do not fit the others'; all clients must use seeds, or all the same set of"
            + " pads";
  }

  private ServerRound form(
      Map<Long, Hello> group,
      Envelope envelope,
      Form form,
      Basis model,
      BiConsumer<Long, String> excluded) {
    SortedMap<Integer, Member> members = new TreeMap<>();
    Map<Long, Integer> indices = new LinkedHashMap<>();
    PadStore.State latest = null;
    for (Map.Entry<Long, Hello> entry : group.entrySet()) {
      PadStore.State pads = entry.getValue().pads();
      int index = pads == null ? members.size() : pads.index();
      if (members.putIfAbsent(index, entry.getValue().member()) != null) {
        excluded.accept(
            entry.getKey(), "another client uses the same pads; give each client its own");
      } else {
        indices.put(entry.getKey(), index);
        if (pads != null && (latest == null || pads.next() > latest.next())) {
          latest = pads;
        }
      }
    }
    int version = envelope.version();
    Terms terms =
        latest == null
            ? settings.terms(members.size(), version, ExactCoding.mostSymbols(form))
            : latest.terms();
    if (latest != null) {
      settings.checkPads(terms);
      ServerRound.requireEnough(members.size(), terms.survivors(), "finished training");
    }
    boolean confirm = settings.policy().confirms(terms, version);
    settings.policy().check(terms, confirm, version);
    Noise noise = invitation.noise();
    boolean narrow = version > 1 && group.values().stream().allMatch(Hello::fits);
    MaskRequest request =
        new MaskRequest(
            envelope,
            terms,
            confirm,
            latest == null ? "" : latest.set(),
            latest == null ? 0 : latest.next(),
            model.digest(version),
            new Blueprint(form, noise == null ? model.scales(form, narrow) : List.of(), noise),
            members);
    int metrics =
        group.values().stream()
            .mapToInt(hello -> hello.form() == null ? 0 : hello.form().metrics().size())
            .max()
            .orElse(0);
    return new ServerRound(
        settings,
        request,
        indices,
        new Cohort(
            List.copyOf(indices.keySet()),
            version,
            request.blueprint(),
            metrics > form.metrics().size(),
            latest == null
                ? OptionalInt.empty()
                : OptionalInt.of(latest.rounds() - latest.next() - 1)));
  }
}
