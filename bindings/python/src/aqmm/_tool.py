"""Finding the tool, running it, and turning what it says into warnings and exceptions."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ._options import Options, option_words

_DONE, _NOT_CONVERGED = 0, 3


class AqmmError(ValueError):
    """The tool refused the formula, the data or an option, or could not finish."""


class ToolNotFoundError(FileNotFoundError):
    """The aqmm tool is not installed."""


class AqmmWarning(UserWarning):
    """A note on what was dropped, assumed or found doubtful."""


class ConvergenceWarning(AqmmWarning):
    """A fit did not converge. Its results are those of the last step."""


def find_tool() -> str:
    """The tool's path: from the environment variable AQMM, the package's own copy, or the PATH, in that order."""
    if chosen := os.environ.get("AQMM"):
        found = shutil.which(chosen)
        problem = f"The environment variable AQMM is '{chosen}', which is not a program."
    else:
        bundled = Path(__file__).with_name("tool") / ("aqmm.exe" if os.name == "nt" else "aqmm")
        found = str(bundled) if bundled.is_file() else shutil.which("aqmm")
        problem = "The aqmm tool was not found."
    if found is None:
        raise ToolNotFoundError(
            f"{problem} Install the wheel for your system from Aqmm's releases, which carries the tool. Or unpack a "
            "release's archive, and add its folder to the PATH or set AQMM to the program's path.")
    return os.path.abspath(found)


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="aqmm-") as folder:
        yield Path(folder)


def run(words: Sequence[str], options: Options, *, notes: bool = True, mpi: Sequence[str] | None = None) -> str:
    """Runs a command and returns its standard output. ``mpi`` is a launcher with its arguments."""
    if options.get("quiet", False) is None:
        options = {**options, "quiet": not _is_watched()}
    command = [*(mpi or []), find_tool(), *words, *option_words({**options, "mpi": mpi is not None})]
    with tempfile.TemporaryFile() as output, subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.PIPE, encoding="utf-8", errors="replace",
        env={**os.environ, "AQMM_PROGRESS": "lines"},
    ) as process:
        try:
            said = _follow(process.stderr or [])
            process.wait()
        finally:
            _stop(process)
        _report(said, process.returncode, notes)
        output.seek(0)
        return output.read().decode("utf-8").replace("\r\n", "\n")


def in_python_terms(text: str) -> str:
    """The tool's messages name its options, which here are arguments."""
    text = re.sub(r" See aqmm [a-z]+ --help\.$", "", text)
    return re.sub(r"(?<![^ (])--([a-z][a-z-]+)", lambda found: f"`{found[1].replace('-', '_')}`", text)


def _is_watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


def _follow(lines: Iterable[str]) -> list[str]:
    """Shows progress until the tool ends, and returns the other lines."""
    said = []
    shown = ""
    for line in lines:
        line = line.rstrip("\n")
        if line.startswith("Progress: "):
            width, shown = len(shown), line.removeprefix("Progress: ")
            print(f"\r{shown:<{width}}\r", end="", file=sys.stderr, flush=True)
        else:
            said.append(line)
    return said


def _stop(process: "subprocess.Popen[str]") -> None:
    """Asked first, the tool removes a half-written file and keeps a bootstrap's finished replicates."""
    if process.poll() is None:
        process.terminate()
        try:
            process.wait(timeout=2)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _report(said: list[str], status: int, notes: bool) -> None:
    others = []
    for i, line in enumerate(said):
        kind, _, text = line.partition(": ")
        if kind == "Error":
            raise AqmmError("\n".join(map(in_python_terms, [text, *said[i + 1:]])))
        if kind not in ("Note", "Warning"):
            others.append(line)
        elif notes:
            category = AqmmWarning if kind == "Note" else ConvergenceWarning
            warnings.warn(in_python_terms(text), category, stacklevel=_depth_of_caller())
    if status not in (_DONE, _NOT_CONVERGED):
        raise AqmmError("\n".join([f"The aqmm tool stopped with status {status}.", *others]))
    for line in others:
        print(line, file=sys.stderr)


def _depth_of_caller() -> int:
    """So that a warning points at the user's line."""
    depth, frame = 1, sys._getframe(1)
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        depth, frame = depth + 1, frame.f_back
    return depth
