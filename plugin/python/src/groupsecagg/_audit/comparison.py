"""Finds the rounds in which a server told sites, or one site, different things.

An honest server gives a round that it holds again a new run id, and within a round sends all the
same invitation, model, mask request and survivors. A site that dropped out just has fewer lines.
Refused requests count too, since a lie that failed is still a lie.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .reader import Line, Log

_CONFIGURATION = "configuration"


class Difference(NamedTuple):
    run: str
    round: int
    subject: str
    # Each version of the subject in words, with the logs that have it.
    versions: list[tuple[str, list[str]]]


class Comparison(NamedTuple):
    differences: list[Difference]
    # The rounds that are in more than one log.
    shared_rounds: int
    # The rounds with a configuration for each node, which only a federation forbids.
    own_configurations: int
    # For each log that has any, the rounds in which it masked and which no other log has.
    unmatched: dict[str, int]


def compare(logs: Sequence[Log]) -> Comparison:
    rounds: dict[tuple[str, int], list[tuple[str, Line]]] = defaultdict(list)
    for log in logs:
        for line in log.lines:
            if "run" in line:
                rounds[line["run"], line["round"]].append((str(log.file), line))
    differences, shared, own_configurations = [], 0, 0
    unmatched: dict[str, int] = defaultdict(int)
    for (run, number), lines in rounds.items():
        if len({file for file, _ in lines}) > 1:
            shared += 1
        elif any("masked" in line for _, line in lines):
            unmatched[lines[0][0]] += 1
        for subject, versions in _versions(lines).items():
            if len(versions) == 1:
                continue
            if subject == _CONFIGURATION and not any("site" in line for _, line in lines):
                own_configurations += 1
            else:
                differences.append(Difference(run, number, subject, list(versions.values())))
    return Comparison(differences, shared, own_configurations, dict(unmatched))


def _versions(lines: list[tuple[str, Line]]) -> dict[str, dict[object, tuple[str, list[str]]]]:
    subjects: dict[str, dict[object, tuple[str, list[str]]]] = defaultdict(dict)
    for file, line in lines:
        for subject, identity, words in _statements(line):
            _, files = subjects[subject].setdefault(identity, (words, []))
            if file not in files:
                files.append(file)
    return subjects


def _statements(line: Line) -> Iterator[tuple[str, object, str]]:
    """Yields what a request said that all must hear alike: its subject, identity and words."""
    digests = line["digests"]
    if line["type"].endswith(".groupsecagg"):
        task, packet = line["type"].partition(".")[0], digests.get("packet", "")
        # One site must not be given the mask request at once while the others are not.
        form = " with its mask request" if "transcript" in digests else ""
        yield "invitation", (task, packet, form), f"to {task}{form}, digest {packet[:12]}"
        for subject, key in ("model", "model"), (_CONFIGURATION, "instructions"):
            if key in digests or not line.get("unreadable"):
                digest = digests.get(key)
                yield subject, digest, f"digest {digest[:12]}" if digest else "none"
    if transcript := digests.get("transcript"):
        words = f"digest {transcript[:12]}"
        if "design" in line:
            words += (
                f", {line['design']} design, at least {line['minSurvivors']} survivors,"
                f" {line['colluders']} colluders, cohort {_listed(line['cohort'])}"
            )
        yield "mask request", transcript, words
    if line["type"] == "train.groupsecagg_refine" and (packet := digests.get("packet", "")):
        yield "refine request", packet, f"digest {packet[:12]}"
    if "survivors" in line:
        # Sites may call a member by different names, but its place is the same for all.
        yield "list of survivors", tuple(line["survivorPlaces"]), _listed(line["survivors"])


def _listed(members: list[str | int]) -> str:
    return ", ".join(m if isinstance(m, str) else f"client {m}" for m in members) or "nobody"
