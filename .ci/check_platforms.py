"""Runs a release's Windows build under Wine and its Arm build under qemu, and compares their numbers with Linux x64's.

Usage: check_platforms.py RELEASE_FOLDER
"""

import csv
import io
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FORMULA = "height ~ sex + s(âge, by=sex) + (1 + âge | id)"
CSV, PARQUET = "données de test.csv", "données de test.parquet"

# The systems' logarithms and vector widths differ, so rounding does.
TOLERANCE = 1e-6


def require(holds: object, problem: str) -> None:
    if not holds:
        sys.exit(problem)


def unpack(release: Path, target: str, folder: Path) -> Path:
    (archive,) = release.glob(f"aqmm-*-{target}.*")
    shutil.unpack_archive(archive, folder)
    (tool,) = folder.glob(f"aqmm-*-{target}")
    return tool


def check_wheel_tag(release: Path, machine: str, tool: Path) -> None:
    (wheel,) = release.glob(f"*manylinux_2_*_{machine}.whl")
    promised = int(wheel.name.partition("manylinux_2_")[2].partition("_")[0])
    binaries = [tool / "aqmm", *tool.glob("*.so")]
    needed = max(int(minor) for file in binaries for minor in re.findall(rb"GLIBC_2\.(\d+)", file.read_bytes()))
    require(needed <= promised, f"{wheel.name} carries a library that needs glibc 2.{needed}.")


@contextmanager
def wine(prefix: Path) -> Iterator[list[str]]:
    """Wine's services start first, or they would hold the first command's pipes open."""
    settings = ["env", "-u", "DISPLAY", f"WINEPREFIX={prefix}", "WINEDEBUG=-all"]
    settings += ["WINEDLLOVERRIDES=mshtml,winemenubuilder.exe="]
    prefix.mkdir()
    try:
        for command in (["wineserver", "--persistent"], ["wineboot", "--init"]):
            subprocess.run([*settings, *command], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        yield [*settings, "wine"]
    finally:
        subprocess.run([*settings, "wineserver", "--kill"])
        subprocess.run([*settings, "wineserver", "--wait"])


def use(target: str, command: list[str], work: Path) -> dict[str, object]:
    """What a user gets from one build."""
    def aqmm(*words: str, status: int = 0) -> str:
        run = subprocess.run(
            [*command, *words], cwd=work, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", timeout=600)
        require(run.returncode == status, f"{target}: aqmm {words[0]} gave status {run.returncode}.\n{run.stderr}")
        return run.stderr if status else run.stdout

    own = f"résultats de {target}"
    (work / own).mkdir()
    model = f"{own}/modèle 1"
    fit = json.loads(aqmm(
        "fit", PARQUET, "--formula", FORMULA, "--tau", "0.1,0.5,0.9", "--json", "--out", model, "--device", "cpu",
        "--report", f"{own}/page.html"))
    require("<svg" in (work / own / "page.html").read_text(encoding="utf-8"), f"{target}: the report has no figure.")
    predicted = csv.DictReader(io.StringIO(aqmm("predict", model, CSV, "--centile")))
    for name, start, mark in [("é.pdf", b"%PDF", b"LiberationSans"), ("é.png", b"\x89PNG", b"IEND")]:
        aqmm("plot", model, "--x", "âge", "--by", "sex", "--out", f"{own}/{name}")
        figure = (work / own / name).read_bytes()
        require(figure.startswith(start) and mark in figure and len(figure) > 10_000, f"{target}: {name} is wrong.")
    require("où.csv" in aqmm("fit", "où.csv", "--formula", "y ~ x", status=2), f"{target}: an error lost an accent.")
    return {
        "formula": fit["formula"],
        "fits": [{name: own[name] for name in ("coefficients", "smooths", "randomEffects")} for own in fit["fits"]],
        "predicted": [[float(row[name]) for name in ("âge", "q0.1", "q0.5", "q0.9", "z")] for row in predicted],
    }


def largest_difference(found: object, expected: object, place: str) -> float:
    """Relative for numbers above 1, and absolute for those below."""
    if isinstance(found, dict) and isinstance(expected, dict) and found.keys() == expected.keys():
        return max(largest_difference(found[name], expected[name], f"{place}.{name}") for name in expected)
    if isinstance(found, list) and isinstance(expected, list) and len(found) == len(expected):
        return max(largest_difference(found[i], expected[i], f"{place}[{i}]") for i in range(len(expected)))
    if isinstance(found, (int, float)) and isinstance(expected, (int, float)):
        difference = abs(found - expected) / max(1, abs(expected))
    else:
        difference = 0 if found == expected else math.inf
    require(difference <= TOLERANCE, f"{place} is {found!r}, and on linux-x64 it is {expected!r}.")
    return difference


def main(release: Path, scratch: Path) -> None:
    subprocess.run(["sha256sum", "--check", "--quiet", "SHA256SUMS"], cwd=release, check=True)
    work = scratch / "Études de croissance"
    work.mkdir()
    (work / CSV).write_text((ROOT / "examples/growth.csv").read_text().replace("age", "âge", 1), encoding="utf-8")
    subprocess.run(["dotnet", "run", ROOT / ".ci/write-parquet.cs", work / CSV, work / PARQUET], cwd=ROOT, check=True)

    linux, arm, windows = (unpack(release, target, work) for target in ("linux-x64", "linux-arm64", "win-x64"))
    check_wheel_tag(release, "x86_64", linux)
    check_wheel_tag(release, "aarch64", arm)
    expected = use("linux-x64", [str(linux / "aqmm")], work)

    # qemu cannot follow the runtime's two mappings of its compiled code.
    qemu = ["env", "DOTNET_EnableWriteXorExecute=0", "qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"]
    with ThreadPoolExecutor() as pool:
        on_arm = pool.submit(use, "linux-arm64", [*qemu, str(arm / "aqmm")], work)
        with wine(scratch / "wine") as launcher:
            on_windows = use("win-x64", [*launcher, str(windows / "aqmm.exe")], work)
    for target, found in (("win-x64", on_windows), ("linux-arm64", on_arm.result())):
        print(f"{target} differs from linux-x64 by at most {largest_difference(found, expected, target):.1e}.")


if __name__ == "__main__":
    # Wine takes the encoding of file names from the locale.
    os.environ["LC_ALL"] = "C.UTF-8"
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]).resolve(), Path(folder))
