"""Measures `groupsecagg simulate` on three sharded bfloat16 checkpoints. Prints JSON.

Arguments: the parameters, and optionally the command, which by default is plugin/groupsecagg. The
checkpoints and their average take 8 bytes a parameter in a temporary folder. It needs Linux.
"""

import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

LAUNCHER = (str(Path(__file__).resolve().parents[1] / "groupsecagg"),)
INDEX = "model.safetensors.index.json"
CLIENTS = 3
SHARDS = 4
WIDTH = 2000
BLOCK = 1 << 18

Shapes = dict[str, tuple[int, ...]]


def _shards(parameters: int) -> list[Shapes]:
    """Return a language model's shapes: an embedding of a quarter of it, and then its layers."""
    rows = parameters // WIDTH
    shapes: Shapes = {"embed_tokens.weight": (rows // 4, WIDTH)}
    rows -= rows // 4
    while rows:
        layer, height = len(shapes) // 2, min(rows, 4 * WIDTH + 1)
        shapes[f"layers.{layer}.mlp.weight"] = (height - 1, WIDTH)
        shapes[f"layers.{layer}.norm.weight"] = (WIDTH,)
        rows -= height
    shards: dict[int, Shapes] = {}
    before = 0
    for name, shape in shapes.items():
        shards.setdefault(SHARDS * before // parameters, {})[name] = shape
        before += math.prod(shape)
    return list(shards.values())


def _header(shapes: Shapes) -> bytes:
    entries, end = {}, 0
    for name, shape in shapes.items():
        start, end = end, end + 2 * math.prod(shape)
        entries[name] = {"dtype": "BF16", "shape": shape, "data_offsets": [start, end]}
    text = json.dumps(entries).encode()
    return len(text).to_bytes(8, "little") + text


def write_checkpoints(folders: Sequence[Path], parameters: int) -> None:
    """Write models that share weights of up to 0.04, each with its own changes of up to 0.001."""
    random = np.random.default_rng(0)
    shards = _shards(parameters)
    files = [f"model-{i + 1:05}-of-{len(shards):05}.safetensors" for i in range(len(shards))]
    weight_map = {name: file for file, shapes in zip(files, shards, strict=True) for name in shapes}
    for folder in folders:
        folder.mkdir()
        (folder / INDEX).write_text(json.dumps({"weight_map": weight_map}))
    for file, shapes in zip(files, shards, strict=True):
        size = sum(map(math.prod, shapes.values()))
        with ExitStack() as stack:
            outs = [stack.enter_context((folder / file).open("wb")) for folder in folders]
            for out in outs:
                out.write(_header(shapes))
            for at in range(0, size, BLOCK):
                base = 0.08 * (random.random(min(BLOCK, size - at), np.float32) - 0.5)
                for out in outs:
                    weights = base + 0.002 * (random.random(len(base), np.float32) - 0.5)
                    out.write((weights.view(np.uint32) >> 16).astype("<u2").tobytes())


def _values(folder: Path) -> Iterator[np.ndarray]:
    """Yield a checkpoint's values in blocks, with its tensors in the order of their names."""
    for name, shard in sorted(json.loads((folder / INDEX).read_text())["weight_map"].items()):
        with (folder / shard).open("rb") as file:
            header = json.loads(file.read(int.from_bytes(file.read(8), "little")))
            start, end = header[name]["data_offsets"]
            file.seek(start, os.SEEK_CUR)
            for at in range(start, end, 2 * BLOCK):
                halves = np.frombuffer(file.read(min(2 * BLOCK, end - at)), "<u2")
                yield (halves.astype(np.uint32) << 16).view(np.float32).astype(np.float64)


def _relative_error(mean: Path, clients: Sequence[Path]) -> float:
    """Return the L2 distance from NumPy's float64 average, as a share of that average's norm."""
    errors = squares = 0.0
    for found, *blocks in zip(*map(_values, [mean, *clients]), strict=True):
        exact = sum(blocks) / len(blocks)
        errors += np.square(found - exact).sum()
        squares += np.square(exact).sum()
    return math.sqrt(errors / squares)


def measure(parameters: int, command: Sequence[str] = LAUNCHER) -> dict[str, float]:
    """Run the command with no option set, check its average, and return what it took."""
    subprocess.run([*command, "--version"], check=True, stdout=subprocess.DEVNULL)  # It may build.
    with tempfile.TemporaryDirectory() as folder:
        needed = 2 * (CLIENTS + 1) * parameters
        if shutil.disk_usage(folder).free < needed:
            raise OSError(f"{folder} needs {needed / 1e9:.1f} GB free; set TMPDIR to a larger disk")
        clients = [Path(folder, f"client-{k}") for k in range(CLIENTS)]
        write_checkpoints(clients, parameters)
        mean = Path(folder, "mean")
        start = time.monotonic()
        arguments = [*command, "simulate", *map(str, clients), "--out", f"{mean}/"]
        with subprocess.Popen(arguments, stdout=sys.stderr) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.monotonic() - start
        if status:
            raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), arguments)
        error = _relative_error(mean, clients)
    if not error < 2**-8:
        raise ArithmeticError(f"the average is off by {error:.1e}, more than bfloat16's rounding")
    return {
        "clients": CLIENTS,
        "parameters": parameters // WIDTH * WIDTH,
        # The peak of the largest process, which is Java's also under the Python package's command.
        "peakMegabytes": usage.ru_maxrss * 1024 / 1e6,
        "seconds": seconds,
        "processorSeconds": usage.ru_utime + usage.ru_stime,
        "relativeError": error,
    }


if __name__ == "__main__":
    print(json.dumps(measure(int(sys.argv[1]), sys.argv[2:] or LAUNCHER)))
