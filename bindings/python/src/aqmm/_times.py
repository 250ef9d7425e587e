"""Text in new data, where the fit's column held dates or times."""

import datetime
import re

import pandas as pd

from ._errors import AqmmError

_TIMES = (datetime.date, datetime.time, pd.Period)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?")


def like_fitted(values: pd.Series, fitted: pd.Series) -> pd.Series:
    """Only ISO 8601 says which number is the month. As in pandas, a time of no stated zone is in that of ``fitted``."""
    if isinstance(fitted.dtype, pd.CategoricalDtype) or fitted.dtype.kind in "biuf":
        return values
    example = _first(fitted)
    if not (isinstance(example, _TIMES) and isinstance(_first(values), str)):
        return values

    def parse(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        if not (text := cell.strip()):
            return None
        try:
            if isinstance(example, datetime.time):
                return datetime.time.fromisoformat(text)
            if _ISO.fullmatch(text):
                moment = pd.Timestamp(text)
                zoned = moment if moment.tz else moment.tz_localize(getattr(example, "tzinfo", None) or "UTC")
                return zoned.tz_convert(None)
        except ValueError:
            pass
        if not text[0].isdigit() or text.isdigit():
            return cell
        raise AqmmError(f"Column '{values.name}' held values such as {example} when the model was fitted, but here it "
                        f"holds text such as '{cell}'. Convert it with pandas.to_datetime.")

    # Other text may label a new cluster, and is for the tool to judge.
    parsed = values.astype(object).map(parse)
    return values if any(isinstance(cell, str) for cell in parsed) else parsed


def _first(values: pd.Series) -> object:
    return next((cell for cell in values if not pd.api.types.is_scalar(cell) or pd.notna(cell)), None)
