"""Python's values as the words of a command line."""

import datetime
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

Options = Mapping[str, Any]
FilePath = str | os.PathLike[str]
Numbers = float | Iterable[float]
Bounds = tuple[float | str | None, float | str | None]
Settings = str | Mapping[str, Any]


def option_words(options: Options) -> list[str]:
    """True is a flag, None and False are nothing, and a list repeats its option."""
    words = []
    for name, value in options.items():
        option = "--" + name.replace("_", "-")
        if isinstance(value, (bool, np.bool_)):
            words += [option] if value else []
        elif value is not None:
            words += [f"{option}={spell(each)}" for each in as_list(value)]
    return words


def as_list(value: Any) -> list[Any]:
    return list(value) if pd.api.types.is_list_like(value) else [value]


def fold(column: object) -> str:
    """The tool matches a name whatever its case and the spaces around it."""
    return str(column).strip().lower()


def spell(value: Any) -> str:
    if isinstance(value, (datetime.datetime, np.datetime64)):
        moment = pd.Timestamp(value)
        return str(moment if moment.tz is None else moment.tz_convert(None))
    if isinstance(value, (datetime.timedelta, np.timedelta64)):
        return repr(pd.Timedelta(value) / pd.Timedelta(days=1))
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(os.fspath(value) if isinstance(value, os.PathLike) else value)


def spell_list(values: Any) -> str | None:
    """Fifteen digits drop the noise of numpy.arange(0.1, 1, 0.1), but would change an identifier or a float32."""
    if values is None:
        return None
    return ",".join(
        f"{value:.15g}" if isinstance(value, float) and not (value.is_integer() or is_single(value)) else spell(value)
        for value in as_list(values))


def is_single(value: float) -> bool:
    return abs(value) < 1e38 and float(np.float32(value)) == value


def spell_settings(settings: Settings | None) -> list[str]:
    """{"age": [1, 2], "sex": None} as age=1,2 and sex."""
    if not isinstance(settings, Mapping):
        return [] if settings is None else as_list(settings)
    quoted = {f"`{name}`" if set(str(name)) & set("=<>!([") else name: values for name, values in settings.items()}
    return [name if values is None else f"{name}={spell_list(values)}" for name, values in quoted.items()]


def spell_bounds(bounds: Bounds | None) -> str | None:
    return None if bounds is None else ",".join(map(_spell_bound, bounds))


def bound_columns(bounds: Bounds | None) -> list[str]:
    return [bound for bound in bounds or () if isinstance(bound, str)]


def _spell_bound(bound: Any) -> str:
    if isinstance(bound, str):
        return f"`{bound}`"
    if isinstance(bound, (datetime.timedelta, np.timedelta64)):
        return spell(bound)
    return "" if bound is None or math.isinf(bound) else repr(float(bound))
