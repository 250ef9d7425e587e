"""One model for each of many columns."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ._errors import AqmmError
from ._options import Numbers, Options, as_list, spell_list
from ._results import snake_case
from ._source import Data, Source
from ._tool import call

Each: TypeAlias = str | Mapping[str, str | Sequence[str]]


def each_pairs(each: Each) -> list[tuple[str, str]]:
    """{"y": "roi_*"}, {"y": ["a", "b"]} or "y=roi_*" as names and patterns."""
    if isinstance(each, Mapping):
        return [(name, str(pattern)) for name, patterns in each.items() for pattern in as_list(patterns)]
    return [(name, pattern) for name, _, pattern in (pair.partition("=") for pair in as_list(each))]


@dataclass(frozen=True, eq=False, repr=False)
class ResultSet:
    """The result of :func:`aqmm.fit` with ``each``."""

    table: pd.DataFrame
    """A row for each column, quantile and term. ``p_adjusted`` is Benjamini and Hochberg's, over the columns."""

    notes: pd.DataFrame
    """Each column's own notes, with their codes. One that could not be fitted has ``"not-fitted"``."""

    _models: bytes | Path | None
    _source: Source
    _digest: bytes | None = None
    """Of the models' file, which a later fit may overwrite."""

    def __repr__(self) -> str:
        return f"<aqmm.ResultSet: {self.table['column'].nunique()} columns>"

    def predict(
        self, data: Data | None = None, *, level: int | str | None = None, interval: float | None = None,
        centile: bool = False, calibration: str | None = None, crossing: str | None = None,
        history: Data | None = None, back_transform: bool = False, threads: int | None = None,
        quiet: bool | None = None, tau: Numbers | None = None, **reading: Any,
    ) -> pd.DataFrame:
        """As :meth:`Results.predict`, with the columns ``roi_1_q0.5``, ``roi_1_z`` and so on."""
        if self._models is None:
            raise AqmmError("The models were not kept. Fit them again without out=False.")
        if isinstance(self._models, Path) and self._digest is not None and _digest_of(self._models) != self._digest:
            fate = "has been overwritten" if self._models.exists() else "is gone"
            raise AqmmError(f"The models' file '{self._models}' {fate}. Fit them again, with an out of their own.")
        if data is None and reading:
            raise TypeError(f"Unexpected keyword argument '{next(iter(reading))}'.")
        source = self._source if data is None else self._source.like(data, reading)
        table = call("predict", model=self._models, data=source, tables=["out"], options=dict(
            level=level, interval=interval, centile=centile, calibration=calibration, crossing=crossing,
            history=None if history is None else self._source.like(history, reading), tau=spell_list(tau),
            back_transform=back_transform, threads=threads, quiet=quiet)).tables[0]
        if source.frame is not None:
            table.index = source.frame.index
        return table

    @staticmethod
    def _from_tool(source: Source, options: Options, mpi: Sequence[str] | None) -> "ResultSet":
        """Many models can take gigabytes, so with ``out`` they stay in that file, and ``out=False`` keeps none."""
        out = options["out"]
        path = Path(out).expanduser().absolute() if out else None
        reply = call(
            "fit", {**options, "out": path}, data=source, mpi=mpi, tables=["table", "notes"], saves=out is None)
        table, notes = reply.tables
        return ResultSet(
            table.rename(columns=snake_case), notes, reply.saved if out is None else path, source, _digest_of(path))


def _digest_of(path: Path | None) -> bytes | None:
    """Reading a file for this takes little time beside opening its models."""
    if path is None or not path.is_file():
        return None
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.digest()
