"""Finding the tool, and calling it."""

import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ._columns import read_columns
from ._engine import exchange
from ._errors import ToolNotFoundError, raise_events, text_of, wording
from ._options import Options, option_words
from ._source import Source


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


@dataclass(frozen=True)
class Reply:
    text: str
    notes: list[str]
    tables: list[pd.DataFrame]
    saved: bytes


def call(
    command: str, options: Options, model: bytes | Path | None = None, data: Source | None = None, *,
    ignore: Collection[str] | bool = False, mpi: Sequence[str] | None = None, tables: Sequence[str] = (),
    saves: bool = False,
) -> Reply:
    """Runs any command, and raises its notes and errors.

    Parameters
    ----------
    command
        Its first words, such as ``"predict"`` or ``"extract fitted"``.
    options
        As for ``option_words``. One that is a ``Source`` is passed as data. ``quiet=None`` shows progress if someone
        is watching.
    model, data
        The arguments MODEL and DATA.
    ignore
        As for ``raise_events``.
    tables
        The options that name the command's tables, which come back in that order.
    saves
        Whether the command writes a model to ``out``, whose bytes come back as ``saved``.
    """
    with tempfile.TemporaryDirectory(prefix="aqmm-") as name:
        folder, words = Path(name), command.split()
        given = {key: own.paths(folder / key) if isinstance(own, Source) else own for key, own in options.items()}
        if given.get("quiet", False) is None:
            given["quiet"] = not _is_watched()
        given.update({table: folder / f"{table}.aqmm-columns" for table in tables})
        if saves:
            given["out"] = folder / "fitted" if not given.get("out") else Path(given["out"]).expanduser()
        if isinstance(model, bytes):
            (folder / "model").write_bytes(model)
        if model is not None:
            words.append(str(folder / "model" if isinstance(model, bytes) else model))
        if data is not None:
            words += data.paths(folder / "data")
            given.update(data.options)
        events = exchange(find_tool(), [*words, *option_words({**given, "mpi": mpi is not None})], mpi)
        raise_events(events, ignore)
        return Reply(
            text_of(events, "output"), [wording(event) for event in events if event["event"] == "note"],
            [read_columns(given[table]) for table in tables], given["out"].read_bytes() if saves else b"")


def _is_watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
