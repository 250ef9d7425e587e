"""Data frames on their way to the tool and back, as the column files of the tool's manual."""

import datetime
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._errors import AqmmError
from ._options import is_single, spell
from ._tables import from_arrow

_Encoded = tuple[dict[str, Any], NDArray[Any]]
_LEAST, _GREATEST = np.iinfo(np.int64).min, np.iinfo(np.int64).max
_DAY = np.timedelta64(1, "D")
_EPOCH = np.datetime64("1970-01-01")


def write_columns(frame: pd.DataFrame, omitted: Iterable[str], path: Path, respell: bool) -> None:
    """With ``respell``, a category that is a date, a duration or a float32 is spelt as its plain column would be."""
    columns = [(str(name), *_encode(values, respell)) for name, values in frame.items()]
    headings = [{"name": name, **heading} for name, heading, _ in columns]
    headings += [{"name": name, "type": "omitted"} for name in omitted]
    with path.open("wb") as file:
        file.write(f"AQMM COLUMNS 1\n{json.dumps({'rows': len(frame), 'columns': headings})}\n".encode())
        for _, _, values in columns:
            file.write(np.ascontiguousarray(values).data)


def read_columns(path: Path) -> pd.DataFrame:
    with path.open("rb") as file:
        file.readline()
        header = json.loads(file.readline())
        columns: dict[int, NDArray[Any]] = {}
        for i, column in enumerate(header["columns"]):
            if column["type"] == "factor":
                codes = np.frombuffer(file.read(4 * header["rows"]), "<i4")
                columns[i] = np.array([None, *column["levels"]], dtype=object)[codes]
            else:
                columns[i] = np.frombuffer(file.read(8 * header["rows"]), "<f8")
    table = pd.DataFrame(columns)
    table.columns = [column["name"] for column in header["columns"]]
    return table


def _encode(values: pd.Series, respell: bool) -> _Encoded:
    if type(values.dtype).__name__ == "ArrowDtype":
        values = from_arrow(values.array.__arrow_array__()).rename(values.name)
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = values.array.categories
        return _factor(values.array.codes, map(_as_in_column, levels) if respell else levels)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "f":
        return {"type": "number"}, values.to_numpy(dtype="<f8")
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    kind = pd.api.types.infer_dtype(values, skipna=True)
    if kind in ("string", "mixed", "mixed-integer", "interval"):
        return _text(values)
    missing = values.isna().to_numpy()
    present = values[~missing] if missing.any() else values
    if kind == "empty" or missing.all():
        return {"type": "date" if kind.startswith("date") else "number"}, np.full(len(values), np.nan, "<f8")
    if kind == "boolean":
        return {"type": "logical"}, _spread(present.to_numpy(dtype="<i4") + 1, missing, 0, "<i4")
    if kind == "integer":
        if int(present.min()) <= _LEAST or int(present.max()) > _GREATEST:
            raise AqmmError(f"Column '{values.name}' has integers of 2^63 or more. If they are labels, convert it with "
                            "astype(str), since as floats they would merge. If they are amounts, use astype(float).")
        return {"type": "integer"}, _spread(present.to_numpy(dtype="<i8"), missing, _LEAST, "<i8")
    unit, numbers = _doubles(present, kind)
    return {"type": unit}, _spread(numbers, missing, np.nan, "<f8")


def _doubles(values: pd.Series, kind: str) -> tuple[str, NDArray[Any]]:
    if kind in ("floating", "mixed-integer-float", "decimal"):
        return "number", values.to_numpy(dtype="<f8")
    if kind in ("datetime64", "datetime", "date"):
        return "date", (pd.to_datetime(values, utc=True).dt.tz_localize(None).to_numpy() - _EPOCH) / _DAY
    if kind in ("timedelta64", "timedelta"):
        return "number", pd.to_timedelta(values).to_numpy() / _DAY
    if kind == "time":
        return "time", np.array([_hours(time) for time in values])
    raise AqmmError(f"Column '{values.name}' holds {kind} values, which are not numbers, text, dates or times.")


def _hours(time: datetime.time) -> float:
    since_midnight = datetime.datetime.combine(datetime.date.min, time, None) - datetime.datetime.min
    return since_midnight / datetime.timedelta(hours=1)


def _spread(present: NDArray[Any], missing: NDArray[np.bool_], marker: float, dtype: str) -> NDArray[Any]:
    if len(present) == len(missing):
        return present.astype(dtype, copy=False)
    values = np.full(len(missing), marker, dtype)
    values[~missing] = present
    return values


def _text(values: pd.Series) -> _Encoded:
    try:
        codes, levels = pd.factorize(values, sort=True)
    except TypeError as error:
        raise AqmmError(f"Column '{values.name}' holds values that cannot be levels: {error}.") from error

    # A stray word, such as "<LOD", would otherwise make a level of every measurement.
    words = [level for level in levels if isinstance(level, str)]
    if words and any(isinstance(level, (int, float)) for level in levels):
        raise AqmmError(f"Column '{values.name}' mixes numbers with text such as '{words[0]}'. Convert it with "
                        "pandas.to_numeric, or with astype(str) if it holds categories.")
    return _factor(codes, levels)


def _factor(codes: NDArray[Any], levels: Iterable[Any]) -> _Encoded:
    labels = [_label(level) for level in levels]
    stored = codes.astype("i1" if len(labels) < 127 else "<i4") + 1
    return {"type": "factor", "bytes": stored.itemsize, "levels": labels}, stored


def _as_in_column(level: Any) -> Any:
    if isinstance(level, datetime.datetime):
        return spell(level).removesuffix(" 00:00:00")
    if isinstance(level, datetime.timedelta):
        return float(spell(level))
    if isinstance(level, float) and is_single(level) and not level.is_integer():
        return float(str(np.float32(level)))
    return level


def _label(level: Any) -> str:
    """As the tool spells the same value in a plain column, so that either kind of column predicts."""
    if isinstance(level, (bool, np.bool_)):
        return str(level).upper()
    return str(int(level) if isinstance(level, float) and level.is_integer() else level)
