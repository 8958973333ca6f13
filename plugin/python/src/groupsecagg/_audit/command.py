"""groupsecagg audit-log: summarises sites' logs, and compares them."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from .._core import accountant
from .._storage.text_file import printable
from . import reader, summary
from .comparison import Comparison, compare


def run(files: Sequence[Path], delta: float) -> bool:
    """Prints the report, and returns whether all were told the same."""
    accountant.epsilon(0, delta)  # A bad delta is refused before anything is printed.
    logs = [reader.read(file) for file in files]
    for place, file in enumerate(files):
        if any(map(file.samefile, files[:place])):
            raise ValueError(f"{file} is named twice; name each site's log once")
    for log in logs:
        for name, text in summary.rows(log, delta):
            _print(f"{name:20} {text}")
        print()
        for warning in _damage(log):
            print(printable(f"warning: {log.file}: {warning}"), file=sys.stderr)
    comparison = compare(logs)
    for text in _findings(comparison, len(logs)):
        _print(text)
    return not comparison.differences


def _damage(log: reader.Log) -> Iterator[str]:
    earlier = log.damaged[:-1] if log.is_cut_off else log.damaged
    if earlier:
        numbers = ", ".join(map(str, earlier))
        yield f"left out as cut off or damaged: line{'s' * (len(earlier) > 1)} {numbers}"
    if log.is_cut_off:
        yield f"the last line, {log.damaged[-1]}, is cut off or damaged; the rest was read"


def _findings(comparison: Comparison, logs: int) -> Iterator[str]:
    for run_id, number, subject, versions in comparison.differences:
        yield f"Round {number} of run {run_id}: the {subject} differs"
        for words, files in versions:
            yield f"  {', '.join(files)}: {words}"
    if rounds := len({difference[:2] for difference in comparison.differences}):
        yield f"Rounds in which the server said different things: {rounds}."
    elif logs == 1:
        yield "No round contradicts itself. Add other sites' logs to compare what each was told."
    elif comparison.shared_rounds:
        yield f"Rounds compared: {comparison.shared_rounds}. The sites were told the same in each."
    else:
        yield "These logs have no secure round in common, so nothing could be compared."
    if comparison.own_configurations:
        yield (
            "Rounds in which nodes had configurations of their own:"
            f" {comparison.own_configurations}. Only a federation forbids that."
        )
    if logs > 1:
        for file, count in comparison.unmatched.items():
            yield (
                f"Rounds in which {file} masked, and which no other log has: {count}. Ask who else"
                " took part."
            )


def _print(text: str) -> None:
    """A server chose some of a log's texts, and a terminal may know only ASCII."""
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding))
