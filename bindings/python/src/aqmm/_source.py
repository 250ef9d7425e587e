"""What a command reads: some columns of a data frame, or files."""

import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ._columns import write_columns
from ._options import FilePath, Options, as_list, spell

Data: TypeAlias = pd.DataFrame | FilePath | Sequence[FilePath]

READING_OPTIONS = (
    "separator", "decimal", "encoding", "date_order", "missing", "skip", "row_names", "text", "level_order", "sheet",
)


@dataclass(frozen=True)
class Source:
    options: Options
    frame: pd.DataFrame | None = None
    omitted: tuple[str, ...] = ()
    files: tuple[str, ...] = ()

    @staticmethod
    def of(data: Data, mentions: Iterable[str | None], reading: Options) -> "Source":
        """Copies the columns that are named in ``mentions``, which are formulas and names."""
        options = _reading_options(reading)
        if isinstance(data, Mapping):
            data = pd.DataFrame(data)
        if not isinstance(data, pd.DataFrame):
            if not all(isinstance(file, (str, os.PathLike)) for file in as_list(data)):
                raise TypeError("The data must be a pandas DataFrame, or the names of files.")
            return Source(options, files=tuple(os.path.abspath(os.path.expanduser(file)) for file in as_list(data)))

        text = "\n".join(filter(None, [*mentions, *as_list(options.get("text"))]))
        has_dot = re.search(r"(?<![\w.])\.(?![\w.])", re.sub(r"`.*?`|\".*?\"|'.*?'", "", text)) is not None
        sent = [has_dot or _mentions(text, name) for name in data.columns]
        frame = data.take([i for i, wanted in enumerate(sent) if wanted], axis=1)
        levels = [name for name in data.index.names if name and name not in data.columns and _mentions(text, name)]
        if levels:
            frame = frame.assign(**{str(name): data.index.get_level_values(name) for name in levels})
        return Source(options, frame, tuple(str(name) for name, wanted in zip(data.columns, sent) if not wanted))

    def paths(self, path: Path) -> list[str]:
        """The words for DATA. A frame is first written to ``path``."""
        if self.frame is None:
            return list(self.files)
        write_columns(self.frame, self.omitted, path)
        return [str(path)]


def _mentions(text: str, column: object) -> bool:
    """The tool parses the formula. This errs towards sending a column, and like the tool it ignores case."""
    return re.search(rf"(?<![\w.]){re.escape(str(column).strip())}(?![\w.])", text, re.IGNORECASE) is not None


def _reading_options(reading: Options) -> Options:
    for name in reading:
        if name not in READING_OPTIONS:
            raise TypeError(f"Unexpected keyword argument '{name}'.")
    options = dict(reading)
    if isinstance(options.get("row_names"), bool):
        options["row_names"] = "yes" if options["row_names"] else "no"
    if isinstance(orders := options.get("level_order"), Mapping):
        options["level_order"] = [f"{name}={json.dumps(list(map(spell, levels)))}" for name, levels in orders.items()]
    return options
