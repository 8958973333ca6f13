"""Has a release write a file of each of its formats, for the tests of all later releases to open.

    target/venv/bin/python plugin/tests/python/freeze_files.py RELEASE

An earlier release is built from its commit. Any other name stands for this checkout's build. The
archive is written once, when the release is made, and never again.
"""

import json
import sys
import tempfile
import zipfile
from pathlib import Path

import releases
from releases import JAR, ROOT, output

TESTS = ROOT / "plugin/strategy/src/test"
EXPORTS = {"compact": "0.1.0", "paper": "0.1.0", "coded": "0.2.0", "pairwise": "0.3.0"}
POLICY = {"minSurvivors": 3, "privacy": {"clipNorm": 0.5, "noiseMultiplier": 2}}


def write(release, jar, folder):
    groupsecagg = releases.command_of(jar, folder)
    members = releases.make_members(groupsecagg, folder, 4)
    first = {"version": 1, "members": members, "policy": {"minColluders": 0}}
    (folder / "federation.json").write_text(json.dumps(first))
    for design in "compact", "paper":
        flags = f"--design={design} --rounds=2 --parameters=10 --tensors=1"
        releases.make_pads(groupsecagg, folder, design, 4, flags)
    for design in (design for design, since in EXPORTS.items() if release >= since):
        flags = "--clients=5 --colluders=" + ("0" if design in ("compact", "paper") else "1")
        groupsecagg(f"plan {flags} --design={design} --export=export-{design}.json")
    run = ["java", "-cp", jar, TESTS / "java/org/groupsecagg/strategy/FrozenRun.java", folder]
    output(*run, "exact", cwd=folder)
    if release >= "0.2.0":
        noisy = {"version": 2, "members": members, "policy": POLICY}
        (folder / "noisy.json").write_text(json.dumps(noisy))
        output(*run, "noisy", cwd=folder)
    if release >= "0.3.0":
        flags = " ".join(f"--member={m['name']}={m['publicKey']}" for m in members)
        groupsecagg(f"federation federation-3.json --file-version=3 {flags}")


def main(release):
    jar = (releases.build(release) if release in releases.COMMITS else ROOT) / JAR
    with tempfile.TemporaryDirectory() as name:
        write(release, jar, folder := Path(name))
        archive = TESTS / f"resources/written-by/{release}.zip"
        archive.parent.mkdir(exist_ok=True)
        with zipfile.ZipFile(archive, "x", zipfile.ZIP_DEFLATED) as frozen:
            for file in sorted(folder.rglob("*")):
                if file.is_file() and file.suffix != ".lock":
                    frozen.write(file, file.relative_to(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
