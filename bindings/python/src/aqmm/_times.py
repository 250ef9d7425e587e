"""Dates and times with no stated zone. As in pandas, they are in that of the fit's column. The tool knows only UTC."""

import datetime
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._errors import AqmmError, warn
from ._options import Settings, as_list, fold, spell_settings

_TIMES = (datetime.date, datetime.time, pd.Period)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?")
_NAME = r"`[^`]*`|\{[^}]*\}|[\w.]+"
_TOKEN = re.compile(rf"""as\.Date\(.*?\)|(["'])(?P<text>.*?)\1(?=(?:\s*[<>=!]=?\s*(?P<next>{_NAME}))?)|{_NAME}""")


def like_fitted(values: pd.Series, fitted: pd.Series) -> pd.Series:
    """New data for the column ``fitted``."""
    if isinstance(fitted.dtype, pd.CategoricalDtype) or fitted.dtype.kind in "biuf":
        return values
    example, first = _first(fitted), _first(values)
    is_naive = isinstance(first, datetime.date) and getattr(first, "tzinfo", None) is None
    if not isinstance(example, _TIMES) or not (isinstance(first, str) or (is_naive and _is_zoned(example))):
        return values

    # Other text may label a new cluster, and is for the tool to judge.
    parsed = values.astype(object).map(lambda cell: _parse(cell, example, values.name))
    return values if any(isinstance(cell, str) for cell in parsed) else parsed


def zoned_settings(settings: Settings | None, frame: pd.DataFrame | None) -> list[str]:
    """As ``spell_settings``, with times read as they are in new data."""
    if settings is None or not (zoned := _zoned_columns(frame)):
        return spell_settings(settings)
    if not isinstance(settings, Mapping):
        pairs = (word.partition("=") for word in as_list(settings))
        settings = {name.strip("`"): values.split(",") if sign else None for name, sign, values in pairs}
    return spell_settings({
        name: values if values is None or fold(name) not in zoned
        else [_parse(cell, zoned[fold(name)], name) for cell in as_list(values)]
        for name, values in settings.items()})


def zoned_formula(formula: str, frame: pd.DataFrame | None) -> str:
    """Writes the offset into each time that is compared with a column that has a zone."""
    if frame is None or not re.search("[\"']", formula) or not (zoned := _zoned_columns(frame)):
        return formula
    comparable = {fold(name) for name, dtype in frame.dtypes.items() if dtype.kind not in "biufm"}
    column = ""

    def rewrite(token: re.Match[str]) -> str:
        nonlocal column
        name = fold((token[0] if token["text"] is None else token["next"] or "").strip("`{}"))
        column = name if name in comparable else column
        if token["text"] is None or column not in zoned:
            return token[0]
        moment = _parse(token["text"], zoned[column], column)
        if not isinstance(moment, pd.Timestamp) or pd.Timestamp(token["text"]).tz:
            return token[0]
        return f'"{moment.tz_localize("UTC").tz_convert(zoned[column].tzinfo).isoformat()}"'

    return _TOKEN.sub(rewrite, formula)


def note_file_times(frame: pd.DataFrame, files: Iterable[str]) -> None:
    """The package does not see whether a file's times have offsets. Parquet keeps the zone."""
    if not all(file.endswith(".parquet") for file in files) and (zoned := _zoned_columns(frame)):
        warn("file-times", f"In a file, a time with no offset is in UTC, but the fit had {', '.join(zoned)} in another "
             "zone. If the file holds that zone's times with no offset, read it into a frame first.")


def _parse(cell: object, example: Any, name: object) -> object:
    """A cell of the column that held ``example``, in UTC. Only ISO 8601 says which number is the month."""
    text = cell.strip() if isinstance(cell, str) else None
    if text == "":
        return None
    try:
        if text and isinstance(example, datetime.time):
            return datetime.time.fromisoformat(text)
        if isinstance(cell, (datetime.date, np.datetime64)) or (text and _ISO.fullmatch(text)):
            moment = pd.Timestamp(text or cell)
            return (moment if moment.tz else _localized(moment, getattr(example, "tzinfo", None))).tz_convert(None)
    except AqmmError:
        raise
    except ValueError:
        pass
    if text is None or text.isdigit() or not re.search(r"^\d|\d:\d", text):
        return cell
    raise AqmmError(f"Column '{name}' held values such as {example} when the model was fitted, but here it holds text "
                    f"such as '{cell}'. Write it in that way, or convert it with pandas.to_datetime.")


def _localized(moment: pd.Timestamp, zone: datetime.tzinfo | None) -> pd.Timestamp:
    placed = moment.tz_localize(zone or "UTC", ambiguous="NaT", nonexistent="NaT")
    if pd.isna(placed) and pd.notna(moment):
        raise AqmmError(f"The clocks in {zone} skip or repeat {moment}. Give that time with its offset from UTC.")
    return placed


def _zoned_columns(frame: pd.DataFrame | None) -> dict[str, Any]:
    """A value of each column whose times are not in UTC."""
    if frame is None:
        return {}
    places = [i for i, dtype in enumerate(frame.dtypes) if dtype.kind == "M" or dtype == object]
    firsts = {fold(frame.columns[i]): _first(frame.iloc[:, i]) for i in places}
    return {name: first for name, first in firsts.items() if _is_zoned(first)}


def _is_zoned(value: object) -> bool:
    return isinstance(value, datetime.datetime) and value.tzinfo is not None and value.tzname() != "UTC"


def _first(values: pd.Series) -> object:
    return next((cell for cell in values if not pd.api.types.is_scalar(cell) or pd.notna(cell)), None)
