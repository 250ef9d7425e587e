"""What a command reads: some columns of a data frame, or files."""

import json
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import pandas as pd

from ._columns import write_columns
from ._options import FilePath, Options, as_list, fold, spell
from ._tables import as_frame
from ._times import like_fitted, note_file_times


class ArrowTable(Protocol):
    """A table of Polars, PyArrow or another library that speaks Arrow."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Data: TypeAlias = pd.DataFrame | ArrowTable | FilePath | Sequence[FilePath]

READING_OPTIONS = (
    "separator", "decimal", "encoding", "date_order", "missing", "skip", "row_names", "text", "level_order", "sheet",
)


@dataclass(frozen=True)
class Source:
    options: Options
    frame: pd.DataFrame | None = None
    omitted: tuple[str, ...] = ()
    files: tuple[str, ...] = ()

    respells: bool = False
    """As for ``write_columns``. A result that version 0.1 pickled lacks it, and knows its levels as they were spelt."""

    @staticmethod
    def of(data: Data, mentions: Iterable[str | None], reading: Options, patterns: Iterable[str] = ()) -> "Source":
        """Copies the columns that ``mentions`` name, which are formulas and names, or that match ``patterns``."""
        text = "\n".join(filter(None, mentions))
        has_dot = re.search(r"(?<![\w.])\.(?![\w.])", re.sub(r"`.*?`|\".*?\"|'.*?'", "", text)) is not None
        matching = re.compile("|".join(re.escape(pattern).replace(r"\*", ".*") for pattern in patterns), re.DOTALL)
        return Source._of(
            data, reading, lambda name: _mentions(text, name) or bool(matching.fullmatch(str(name))), has_dot)

    def like(self, data: Data, reading: Options) -> "Source":
        """New data, with the columns that these have."""
        if self.frame is None:
            return Source._of(data, reading, lambda name: False, True)
        places = {fold(name): i for i, name in enumerate(self.frame.columns)}
        source = Source._of(data, reading, lambda name: fold(name) in places, False)
        if source.frame is None:
            note_file_times(self.frame, source.files)
        elif source.frame.columns.is_unique:
            for name, dtype in source.frame.dtypes.items():
                if dtype.kind not in "biufm" and fold(name) in places:
                    values = source.frame[name]
                    if (parsed := like_fitted(values, self.frame.iloc[:, places[fold(name)]])) is not values:
                        source.frame[name] = parsed
        return replace(source, respells=self.respells)

    @staticmethod
    def _of(data: Data, reading: Options, is_named: Callable[[object], bool], takes_all: bool) -> "Source":
        options = _reading_options(reading)
        texts = set(map(fold, as_list(options.get("text") or [])))
        if (table := as_frame(data, lambda name: takes_all or is_named(name) or fold(name) in texts)) is None:
            files = as_list(data)
            if not all(isinstance(file, (str, os.PathLike)) for file in files):
                raise TypeError("The data must be a table of pandas, Polars or Arrow, or the names of files.")
            return Source(options, files=tuple(os.path.abspath(os.path.expanduser(file)) for file in files))

        frame, omitted = table
        levels = [name for name in frame.index.names if name and name not in frame.columns and is_named(name)]
        if levels:
            frame = frame.assign(**{str(name): frame.index.get_level_values(name) for name in levels})
        return Source(options, frame, tuple(omitted), respells=True)

    def paths(self, path: Path) -> list[str]:
        """The words for DATA. A frame is first written to ``path``."""
        if self.frame is None:
            return list(self.files)
        write_columns(self.frame, self.omitted, path, self.respells)
        return [str(path)]


def _mentions(text: str, column: object) -> bool:
    """The tool parses the formula. This errs towards sending a column, and like the tool it ignores case."""
    name, text = fold(column), text.lower()
    return name in text and re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", text) is not None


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
