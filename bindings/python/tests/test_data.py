"""What crosses to the tool and back."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import aqmm


def test_doubles_cross_to_the_last_bit(visits: pd.DataFrame) -> None:
    visits.loc[visits.index[:4], "y"] = [0.1 + 0.2, 1 + 2**-52, 5e-324, -1 / 3]
    result = aqmm.fit("y ~ 1", visits, method="mean")
    assert result._extract("fitted", result._source)["response"].tolist() == visits["y"].tolist()


def test_every_kind_of_missing_value_drops_its_row_with_a_warning(visits: pd.DataFrame) -> None:
    visits = visits.assign(
        w=visits["w"].astype("Int64"), treated=(visits["id"] > 9).astype("boolean"), site=["a", "b"] * 160,
        day=pd.to_datetime(visits["x"] ** 2 * 300, unit="D"))
    for row, column in enumerate(["y", "dose", "w", "treated", "site", "day"]):
        visits.loc[f"visit{row}", column] = None
    with pytest.warns(aqmm.AqmmWarning, match="6 ") as warned:
        result = aqmm.fit("y ~ dose + w + treated + site + day", visits, method="mean")
    assert warned[0].filename == __file__
    assert result.resid.index.equals(visits.index[6:])
    assert result.predict(visits).isna().tolist() == [False] + [True] * 5 + [False] * 314


def test_categories_keep_their_order_and_spelling(visits: pd.DataFrame) -> None:
    labels = ['zü, "q"', "NA", "007", "7", "=1+1"]
    visits["g"] = pd.Categorical(labels * 64, labels)
    params = aqmm.fit("y ~ g", visits, method="mean").params
    means = visits.groupby("g", observed=True)["y"].mean()[labels].to_numpy()
    assert list(params.index[1:]) == [f"g{label}" for label in labels[1:]]
    np.testing.assert_allclose(params.iloc[1:], means[1:] - means[0])


def test_identifiers_beyond_a_double_stay_distinct(visits: pd.DataFrame) -> None:
    visits["id"] += 2**60
    effects = aqmm.fit("y ~ 1 + (1 | id)", visits, method="mean").random_effects
    assert set(effects.index.get_level_values("level")) == set(visits["id"].astype(str))


def test_dates_count_in_days_whatever_the_time_zone(visits: pd.DataFrame) -> None:
    days = 18000 + np.round(300 * 24 * visits["x"]) / 24
    visits["moment"] = pd.to_datetime(days, unit="D", utc=True).dt.tz_convert("America/New_York")
    params = aqmm.fit("y ~ moment", visits, method="mean").params
    np.testing.assert_allclose(params, np.polyfit(days, visits["y"], 1)[::-1], rtol=1e-6)


def test_named_index_levels_are_columns_and_predict_keeps_the_index(visits: pd.DataFrame) -> None:
    panel = visits.set_index(["id", "w"])
    result = aqmm.fit("y ~ x + (1 | id)", panel, method="mean")
    backwards = panel.iloc[::-1]
    predicted = result.predict(backwards)
    assert predicted.index.equals(backwards.index)
    np.testing.assert_allclose(predicted, result.fittedvalues.iloc[::-1])


def test_nothing_passes_through_a_shell(visits: pd.DataFrame, tmp_path: Path) -> None:
    name, model = '$(x) "%PATH%" | é', tmp_path / "a b; $HOME & 'é'"
    result = aqmm.fit(f"y ~ `{name}`", visits.rename(columns={"x": name}), method="mean", out=model)
    np.testing.assert_allclose(result.params, np.polyfit(visits["x"], visits["y"], 1)[::-1])
    assert list(tmp_path.iterdir()) == [model]


def test_the_tool_reads_a_file_itself_with_its_options(visits: pd.DataFrame, tmp_path: Path) -> None:
    visits.to_csv(tmp_path / "visits.csv", sep=";", decimal=",", index=False)
    result = aqmm.fit(
        "y ~ dose", tmp_path / "visits.csv", method="mean", decimal="comma",
        level_order={"dose": ["low", "medium", "high"]})
    pd.testing.assert_series_equal(result.params, aqmm.fit("y ~ dose", visits, method="mean").params)


def test_a_word_among_numbers_is_refused_only_if_the_column_is_used(visits: pd.DataFrame) -> None:
    visits["assay"] = ["<LOD", *visits["x"].iloc[1:]]
    assert aqmm.fit("y ~ x", visits, method="mean").nobs == 320
    with pytest.raises(aqmm.AqmmError, match="'assay'.*<LOD"):
        aqmm.fit("y ~ assay", visits)


def test_a_result_does_not_follow_later_changes_to_the_frame(visits: pd.DataFrame) -> None:
    result = aqmm.fit("y ~ x", visits, method="mean")
    visits.loc[:, "y"] += 5
    assert result.resid.mean() == pytest.approx(0, abs=1e-9)


def test_a_float32_a_duration_and_a_date_mean_the_same_in_columns_categories_and_options(visits: pd.DataFrame) -> None:
    visits = visits.assign(
        y=visits["y"].clip(11.1).round(2), g=visits["w"] / 10, day=pd.to_datetime(visits["id"] % 2, unit="D"),
        stay=pd.to_timedelta(visits["x"] * 99, "h").dt.round("s"))
    narrow = visits.astype({"y": "f4", "g": "f4"}).astype({"g": "category", "day": "category"})
    result, expected = (
        aqmm.fit("y ~ factor(g) + factor(day) + stay", own, bounds=(own["y"].min(), None)) for own in (narrow, visits))
    pd.testing.assert_series_equal(result.params, expected.params)
    pd.testing.assert_series_equal(result.predict(visits), expected.predict(narrow))
    found = result.contrast(vary={"stay": pd.to_timedelta([1, 3], "D")}, at={"g": [float(np.float32(0.3))]})
    assert found["estimate"].item() == pytest.approx(2 * result.params["stay"])


def test_new_data_may_hold_dates_as_text(visits: pd.DataFrame) -> None:
    moments = pd.Timestamp("2020-03-01", tz="America/New_York") + pd.to_timedelta(visits["w"], unit="h")
    rows = visits.assign(
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(visits["id"], unit="D"), moment=moments,
        stay=pd.to_timedelta(visits["x"], unit="D"))
    result = aqmm.fit("y ~ day + moment + stay", rows, method="mean")
    for form in "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S%z":
        new = rows.assign(day=rows["day"].astype(str), moment=moments.dt.strftime(form))
        np.testing.assert_allclose(result.predict(new), result.fittedvalues)
    assert new["day"].iloc[0] == "2020-01-01"
    with pytest.raises(aqmm.AqmmError, match="text such as '01/02/2020'"):
        result.predict(new.assign(day="01/02/2020"))
    by_day = aqmm.fit("y ~ x + (1 | day)", rows, method="mean")
    np.testing.assert_allclose(by_day.predict(new), by_day.fittedvalues)
    with pytest.warns(aqmm.AqmmWarning, match="unseen"):
        by_day.predict(new.assign(day="another"))


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_a_time_with_no_zone_is_in_that_of_the_column(visits: pd.DataFrame, library: str, tmp_path: Path) -> None:
    text, zone = "2024-03-10 12:00", "America/New_York"
    noon = pd.Timestamp(text, tz=zone)
    rows = visits[["y", "dose"]].assign(
        ts=noon + pd.to_timedelta(visits["id"] - 20, unit="h"), batch=["2024-01-01", "2024-01-02"] * 160)
    data = rows
    if library != "pandas":
        data = pytest.importorskip("pyarrow").Table.from_pandas(rows, preserve_index=False)
        data = pytest.importorskip("polars").from_arrow(data) if library == "polars" else data
    expected = aqmm.fit("y ~ late", rows.assign(late=(rows["ts"] > noon) & (rows["batch"] == "2024-01-01")))
    for term in f'ts > "{text}" & batch == "2024-01-01"', f"'2024-01-01' == batch & '{text}' < ts":
        np.testing.assert_allclose(aqmm.fit(f"y ~ I({term})", data).params, expected.params)

    result = aqmm.fit("y ~ ts * dose", data, method="mean")
    found = result.contrast(vary="dose", at={"ts": noon})
    assert found["ts"].iloc[0] == noon
    pd.testing.assert_frame_equal(result.contrast(vary="dose", at=f"ts={text}"), found)
    for moment in text, pd.Timestamp(text), "2024-03-10T16:00Z":
        pd.testing.assert_frame_equal(result.contrast(vary="dose", at={"ts": moment}), found)
        new = rows.iloc[:3].assign(ts=moment)
        np.testing.assert_allclose(result.predict(new), result.predict(new.assign(ts=noon)))
    with pytest.raises(aqmm.AqmmError, match="skip or repeat"):
        result.contrast(vary="dose", at={"ts": "2024-03-10 02:30"})
    rows.to_csv(tmp_path / "rows.csv")
    with pytest.warns(aqmm.AqmmWarning, match="no offset is in UTC"):
        result.predict(tmp_path / "rows.csv")


def test_the_advice_for_an_identifier_beyond_63_bits_keeps_clusters_apart(visits: pd.DataFrame) -> None:
    rows = visits.assign(id=visits["id"].astype("uint64") + np.uint64(2**63))
    with pytest.raises(aqmm.AqmmError, match=r"labels, convert it with astype\(str\)"):
        aqmm.fit("y ~ x + (1 | id)", rows)
    assert len(aqmm.fit("y ~ x + (1 | id)", rows.astype({"id": str})).random_effects) == 40
