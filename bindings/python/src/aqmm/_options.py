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


def spell(value: Any) -> str:
    if isinstance(value, (datetime.datetime, np.datetime64)):
        moment = pd.Timestamp(value)
        return str(moment if moment.tz is None else moment.tz_convert(None))
    return str(os.fspath(value) if isinstance(value, os.PathLike) else value)


def spell_list(values: Any) -> str | None:
    """Fifteen digits drop the noise of numpy.arange(0.1, 1, 0.1)."""
    if values is None:
        return None
    return ",".join(f"{value:.15g}" if isinstance(value, float) else spell(value) for value in as_list(values))


def spell_settings(settings: Settings | None) -> list[str]:
    """{"age": [1, 2], "sex": None} as age=1,2 and sex."""
    if not isinstance(settings, Mapping):
        return [] if settings is None else as_list(settings)
    return [name if values is None else f"{name}={spell_list(values)}" for name, values in settings.items()]


def spell_bounds(bounds: tuple[float | None, float | None] | None) -> str | None:
    if bounds is None:
        return None
    return ",".join("" if bound is None or math.isinf(bound) else repr(float(bound)) for bound in bounds)
