"""Tables of Polars and Arrow, against the pandas frame of the same values."""

from typing import Any

import numpy as np
import pandas as pd
import pytest

import aqmm

FORMULA = "y ~ dose + x + site + treated + day + stay + (1 | id)"


@pytest.mark.parametrize("kind", ["arrow", "batches", "backed", "polars", "lazy"])
def test_a_table_goes_in_as_a_frame_does(kind: str, visits: pd.DataFrame) -> None:
    arrow, polars = pytest.importorskip("pyarrow"), pytest.importorskip("polars")
    random = np.random.default_rng(2)
    frame = visits.reset_index(drop=True).assign(
        id=lambda own: own["id"].astype("Int64") + 2**60, site=["b", "a"] * 160, x=lambda own: own["x"].astype("f4"),
        treated=pd.array(random.random(320) < 0.5, "boolean"), stay=pd.to_timedelta(random.integers(99, size=320), "h"),
        day=pd.to_datetime(random.integers(99, size=320), unit="D", utc=True).tz_convert("Asia/Tokyo"))
    for row, column in enumerate(["id", "dose", "site", "treated", "day", "stay"]):
        frame.loc[row, column] = None
    table = arrow.Table.from_pandas(frame).append_column("unused", arrow.array([[1]] * 320))
    doses = polars.Enum(["low", "medium", "high"])
    own = polars.from_arrow(table).with_columns(polars.col("dose").cast(str).cast(doses))
    tables: dict[str, Any] = dict(
        arrow=table, batches=table.to_reader(), backed=table.to_pandas(types_mapper=pd.ArrowDtype), polars=own,
        lazy=own.lazy())
    result, expected = (aqmm.fit(FORMULA, data, method="mean") for data in (tables[kind], frame))
    assert result.nobs == 314
    pd.testing.assert_series_equal(result.params, expected.params)
    pd.testing.assert_series_equal(result.random_effects, expected.random_effects)
    pd.testing.assert_series_equal(result.predict(own), expected.predict(frame))
