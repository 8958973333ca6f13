"""What one log says has left its site."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

from .._core import accountant
from .reader import Line, Log, moment


def rows(log: Log, delta: float) -> Iterator[tuple[str, str]]:
    """Yields the rows of a table with two columns."""
    lines = log.lines
    yield "log", str(log.file)
    if sites := sorted({line["site"] for line in lines if "site" in line}):
        yield "member", ", ".join(sites)
    if (nodes := len({line["node"] for line in lines})) > 1:
        yield "nodes", f"{nodes} ids, whose lines are taken together"
    if lines:
        times = list(map(moment, lines))
        yield "period", f"{min(times):%Y-%m-%d %H:%M:%S} to {max(times):%Y-%m-%d %H:%M:%S} UTC"
    yield "messages", _counted(line["outcome"] for line in lines)
    yield from _masked(lines)
    yield "protocol packets", _counted(kind for line in lines for kind in line.get("packets", []))
    yield from _clear(lines)
    yield "refusals", _counted(line["code"] for line in lines if "code" in line)
    yield "privacy spent", _privacy(lines, delta)


def _masked(lines: list[Line]) -> Iterator[tuple[str, str]]:
    masked = [line for line in lines if "masked" in line]
    rounds = {(line.get("run"), line.get("round")) for line in masked}
    yield "left masked", f"in {_plural(len(rounds), 'round')}" if masked else "nothing"
    for content, count in Counter(_content(line["masked"]) for line in masked).items():
        yield "", f"{count} x {content}"
    if refined := sum("refined-update" in line.get("packets", []) for line in lines):
        yield "", f"{refined} x all or part of the same again, for a more precise sum"
    settings = Counter(
        f"{line['design']} design, at least {line['minSurvivors']} survivors of"
        f" {line['clients']} clients, {_plural(line['colluders'], 'colluder')}"
        for line in masked
        if "design" in line
    )
    for place, (text, count) in enumerate(settings.items()):
        yield "" if place else "settings", f"{count} x {text}"
    if peers := {name for line in masked for name in line.get("cohort", []) if type(name) is str}:
        yield "in cohorts with", ", ".join(sorted(peers - {line.get("site") for line in masked}))
    # In the pairwise design the sum is that of the whole cohort.
    sums = [line["cohort"] for line in masked if line.get("design") == "pairwise"]
    sums += [line["survivors"] for line in lines if "survivors" in line and "packets" in line]
    if sums:
        yield "smallest sum", _plural(min(map(len, sums)), "client")


def _content(masked: Line) -> str:
    if totals := masked.get("totals"):
        return f"{_plural(masked.get('parameters', 0), 'value')} for the totals {', '.join(totals)}"
    parts = []
    if tensors := masked.get("tensors"):
        values = _plural(masked.get("parameters", 0), "parameter")
        parts.append(f"{values} in {_plural(tensors, 'tensor')}")
    if metrics := masked.get("metrics"):
        parts.append(f"the metrics {', '.join(metrics)}")
    return " and ".join(parts) or "an update whose request does not list its tensors"


def _clear(lines: list[Line]) -> Iterator[tuple[str, str]]:
    sent = Counter(
        f"{name} ({kind.removesuffix('s')})"
        for line in lines
        for kind, names in sorted(line.get("clear", {}).items())
        for name in names
    )
    sent["a public key, with the example count and the names and shapes of what is masked"] = sum(
        "key-announcement" in line.get("packets", []) for line in lines
    )
    sent["the text of a refusal or error"] = sum(line["outcome"] != "answered" for line in lines)
    texts = [f"{count} x {what}" for what, count in sent.items() if count] or ["nothing"]
    for place, text in enumerate(texts):
        yield "" if place else "left in the clear", text


def _privacy(lines: list[Line], delta: float) -> str:
    # A message that is delivered twice gets the same reply, which costs nothing more.
    costs = {line["digests"].get("transcript"): line["rho"] for line in lines if "rho" in line}
    if not costs:
        return "no round had noise, so there is no bound"
    rho = math.fsum(costs.values())
    text = f"epsilon {accountant.epsilon(rho, delta):.4f} at delta {delta:.1e} (rho {rho:.6f})"
    noisy = {(line.get("run"), line.get("round")) for line in lines if "rho" in line}
    uncovered = any(
        line["outcome"] != "refused" and (line.get("run"), line.get("round")) not in noisy
        for line in lines
    )
    return text + ("; other replies left without noise, and are not covered" if uncovered else "")


def _counted(names: Iterable[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in Counter(names).most_common()) or "none"


def _plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
