"""Tables of Polars and Arrow as pandas frames. Neither library is imported unless the user has one of its tables."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd


def as_frame(data: Any, is_wanted: Callable[[object], bool]) -> tuple[pd.DataFrame, list[str]] | None:
    """A copy of the wanted columns and the names of the others, or None if the data is no table."""
    library = type(data).__module__.partition(".")[0]
    if isinstance(data, Mapping):
        data = pd.DataFrame(data)
    if isinstance(data, pd.DataFrame):
        names = list(data.columns)
        wanted = [i for i, name in enumerate(names) if is_wanted(name)]
        frame = data.take(wanted, axis=1) if len(wanted) < len(names) else data.copy()
    elif library == "polars" and hasattr(data, "lazy"):
        names = list(data.collect_schema() if hasattr(data, "collect_schema") else data.columns)
        table = data.lazy().with_row_index("(row)").select("(row)", *filter(is_wanted, names)).collect()
        columns = {column.name: _from_polars(column) for column in table.get_columns()[1:]}
        frame = pd.DataFrame(columns, pd.RangeIndex(table.height))
    elif hasattr(data, "__arrow_c_stream__") or (library == "pyarrow" and hasattr(data, "schema")):
        if isinstance(data, pd.Series):
            return None
        table = data if hasattr(data, "column_names") else importlib.import_module("pyarrow").table(data)
        names = list(table.column_names)
        columns = {name: from_arrow(table.column(name)) for name in names if is_wanted(name)}
        frame = pd.DataFrame(columns, pd.RangeIndex(table.num_rows))
    else:
        return None
    return frame, [str(name) for name in names if name not in frame.columns]


def from_arrow(column: Any) -> pd.Series:
    """Integers with gaps would otherwise become floats, and a long identifier would lose digits."""
    return column.to_pandas(integer_object_nulls=True, date_as_object=False)


def _from_polars(column: Any) -> Any:
    """Its own to_pandas would need PyArrow."""
    kind, gaps = type(column.dtype).__name__, column.is_null().to_numpy()
    if kind == "Enum":
        codes = column.to_physical().fill_null(0).to_numpy().astype(int) - gaps
        return pd.Categorical.from_codes(codes, column.dtype.categories.to_list())
    if column.dtype.is_integer() and gaps.any():
        return pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), gaps)
    if zone := getattr(column.dtype, "time_zone", None):
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(zone)
    return column.to_list() if column.dtype.is_nested() else column.to_numpy()
