"""The results, against NumPy and against one another."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import aqmm


def test_least_squares_agrees_with_numpy(visits: pd.DataFrame) -> None:
    result = aqmm.fit("y ~ x + w", visits, method="mean")
    design = np.column_stack([np.ones(320), visits["x"], visits["w"]])
    estimates, squares, *_ = np.linalg.lstsq(design, visits["y"], rcond=None)
    covariance = np.linalg.inv(design.T @ design) * squares / 317
    errors = np.sqrt(np.diag(covariance))
    assert list(result.params.index) == ["(Intercept)", "x", "w"]
    np.testing.assert_allclose(result.params, estimates)
    np.testing.assert_allclose(result.bse, errors)
    np.testing.assert_allclose(result.tvalues, estimates / errors)
    np.testing.assert_allclose(result.cov_params(), covariance)
    np.testing.assert_allclose(result.resid, visits["y"] - design @ estimates, atol=1e-9)

    # The 95th centile of t with 317 degrees of freedom.
    np.testing.assert_allclose(result.conf_int(alpha=0.1)[1] - estimates, 1.64967 * errors, rtol=1e-4)


def test_several_quantiles_give_a_column_each(quartiles: aqmm.Results, visits: pd.DataFrame) -> None:
    assert list(quartiles.params.columns) == [0.25, 0.5, 0.75]
    np.testing.assert_allclose(quartiles.params.loc["dosehigh"], 2, atol=0.3)
    predicted = quartiles.predict(visits, crossing="keep")
    np.testing.assert_allclose(predicted.gt(visits["y"], axis=0).mean(), [0.25, 0.5, 0.75], atol=0.1)
    pd.testing.assert_frame_equal(predicted, quartiles.fittedvalues)
    ends = quartiles.conf_int()[0.75]
    np.testing.assert_allclose(ends.mean(axis=1), quartiles.params[0.75])
    np.testing.assert_allclose(np.diag(quartiles.cov_params().loc[0.5, 0.5]), quartiles.bse[0.5] ** 2)


def test_a_clusters_effect_is_the_gap_between_the_levels(visits: pd.DataFrame) -> None:
    result = aqmm.fit("y ~ dose + x + (1 | id)", visits, method="mean")
    gap = result.predict(visits) - result.predict(visits, level=0)
    effects = result.random_effects.droplevel(["group", "term"])
    np.testing.assert_allclose(gap, effects[visits["id"].astype(str)])
    assert result.cov_re.item() == pytest.approx(effects.var(), rel=0.2)


def test_predictions_for_the_population_and_from_a_history(quartiles: aqmm.Results, visits: pd.DataFrame) -> None:
    history = visits[visits["id"] == 0].assign(id=99)
    typical, population = quartiles.predict(history, level=0), quartiles.predict(history, level="population")
    assert (population[0.75] - population[0.25] > 1.5 * (typical[0.75] - typical[0.25])).all()
    known = quartiles.fittedvalues.loc[history.index]
    np.testing.assert_allclose(quartiles.predict(history, history=history), known, rtol=0.03)


def test_undoing_a_falling_response_turns_the_quantiles_round(visits: pd.DataFrame) -> None:
    result = aqmm.fit("I(1 / y) ~ x", visits, [0.25, 0.5])
    np.testing.assert_allclose(result.predict(back_transform=True)[0.75], 1 / result.predict()[0.25])


def test_the_tables_name_the_terms(quartiles: aqmm.Results) -> None:
    assert "tau 0.75" in str(quartiles.summary())
    assert "tabular" in quartiles.summary().as_latex()
    assert list(quartiles.across_quantiles.index) == ["dose", "s(x)"]
    assert quartiles.smooths.loc[(0.5, "s(x)"), "edf"] > 2
    assert quartiles.factor_tests.loc[(0.5, "dose"), "df"] == 2
    assert quartiles.diagnostics["converged"].all()


def test_a_result_survives_pickle(quartiles: aqmm.Results) -> None:
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(quartiles)).predict(), quartiles.predict())


def test_bounds_clusters_and_a_surveys_design_reach_the_tool(visits: pd.DataFrame) -> None:
    clipped = aqmm.fit("y ~ dose + x", visits.assign(y=visits["y"].clip(11)), 0.2, bounds=(11, None))
    assert clipped.predict().min() == 11
    survey = aqmm.fit(
        "y ~ 1", visits.assign(region=visits["id"] % 4), method="mean", cluster="id", sampling_weights="w",
        strata="region")
    assert survey.params.item() == pytest.approx(np.average(visits["y"], weights=visits["w"]))
    assert survey.diagnostics["error_df"].item() <= 40 - 4


def test_a_bootstrap_keeps_the_estimates_and_follows_its_seed(visits: pd.DataFrame) -> None:
    result = aqmm.fit("y ~ dose + (1 | id)", visits, method="mean")
    resampled = result.bootstrap(20, seed=2)
    assert resampled.params.equals(result.params)
    assert resampled.bse.equals(aqmm.bootstrap(result, 20, seed=2).bse)
    assert not resampled.bse.equals(result.bse)
    assert resampled.variance_components["std_error"].min() > 0


def test_a_contrast_is_the_difference_of_two_predictions(quartiles: aqmm.Results) -> None:
    found = quartiles.contrast(vary={"dose": ["low", "high"]}, at={"x": [0.2, 0.6]})
    new = pd.DataFrame({"dose": ["low", "low", "high", "high"], "x": [0.2, 0.6] * 2})
    predicted = quartiles.predict(new, level=0, crossing="keep").to_numpy()
    np.testing.assert_allclose(found.pivot(index="x", columns="tau", values="estimate"), predicted[2:] - predicted[:2])


def test_compare_prefers_the_true_model(visits: pd.DataFrame) -> None:
    scores = aqmm.compare(["y ~ x", "y ~ dose + x"], visits, folds=3)
    assert scores.loc["y ~ x", "difference"] > 2 * scores.loc["y ~ x", "std_error"]
    assert scores.loc["y ~ dose + x", "difference"] == 0


def test_figures_and_the_report_are_written(quartiles: aqmm.Results, visits: pd.DataFrame, tmp_path: Path) -> None:
    numbers = quartiles.plot(tmp_path / "figure.svg", by="dose", x_label="Exposure")
    assert set(numbers["dose"]) == {"low", "medium", "high"}
    assert "Exposure" in (tmp_path / "figure.svg").read_text(encoding="utf-8")
    assert quartiles.plot(tmp_path / "worm.svg", "x", worm=True, data=visits[:200])["rows"].max() <= 200
    quartiles.report(tmp_path / "report.html")
    assert "<svg" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_chart_has_the_populations_quantiles_fitted_or_not(quartiles: aqmm.Results) -> None:
    chart = quartiles.chart({"x": [0.2, 0.6], "dose": "high"}, [0.1, 0.9], lms=True)
    expected = quartiles.predict(chart[["x", "dose"]], level="population", tau=[0.1, 0.9])
    np.testing.assert_allclose(chart[["q0.1", "q0.9"]], expected)
    found = quartiles.contrast(vary={"x": [0.2, 0.6]}, at={"dose": "high"}, level="population", tau=0.9)
    assert found["estimate"].item() == pytest.approx(np.diff(chart["q0.9"]).item())
    assert list(chart.columns[-4:]) == ["L", "M", "S", "lms_miss"]


def test_a_time_orders_a_history_and_a_limit_can_be_a_column(visits: pd.DataFrame, tmp_path: Path) -> None:
    visits = visits.assign(visit=np.tile(np.arange(8) * 7, 40), lod=11 + (visits["id"] > 20) / 2)
    result = aqmm.fit("y ~ dose + visit + (1 | id)", visits, [0.1, 0.9], time="visit")
    assert result.serial is not None and result.serial["typical_gap"] == 7
    widths = result.predict(visits[:8], history=visits[:8]) @ [-1, 1]
    assert widths.iloc[-1] < 0.8 * widths.iloc[0]
    assert len(result.plot(tmp_path / "figure.svg", correlation=True)) > 1
    gains = result.chart({"visit": [7]}, 0.5, gain=14)
    assert gains["q0.5"].item() == pytest.approx(14 * result.params.loc["visit"].mean(), abs=0.1)
    limited = aqmm.fit("y ~ x", visits.assign(y=visits["y"].clip(visits["lod"])), 0.05, bounds=("lod", None))
    assert (limited.predict(visits) >= visits["lod"]).all()


def test_each_columns_fit_is_its_fit_alone(visits: pd.DataFrame, tmp_path: Path) -> None:
    visits = visits.assign(**{"r.1": visits["y"], "r.2": visits["y"] ** 2, "rx3": visits["y"]})
    results = aqmm.fit("y ~ x + (1 | id)", visits.assign(**{"r.4": 1}), each={"y": "r.*"})
    alone = aqmm.fit("r.2 ~ x + (1 | id)", visits)
    assert list(results.table["column"].unique()) == ["r.1", "r.2"]
    assert list(results.notes.query("code == 'not-fitted'")["column"]) == ["r.4"]
    np.testing.assert_allclose(results.table.query("column == 'r.2'")["std_error"], alone.bse)
    on_disk = aqmm.fit("y ~ x + (1 | id)", visits, each="y=r.*", out=tmp_path / "models")
    for own in results, on_disk:
        np.testing.assert_allclose(pickle.loads(pickle.dumps(own)).predict(visits)["r.2_q0.5"], alone.predict())
    with pytest.raises(aqmm.AqmmError, match="not kept"):
        aqmm.fit("y ~ x", visits, each={"y": ["r.1", "r.2"]}, out=False).predict()


def test_models_whose_file_was_overwritten_are_refused(visits: pd.DataFrame, tmp_path: Path) -> None:
    first = aqmm.fit("v ~ x", visits, each="v=y", out=tmp_path / "models")
    expected = first.predict()
    aqmm.fit("log(v) ~ x", visits, each="v=y", out=tmp_path / "models")
    with pytest.raises(aqmm.AqmmError, match="overwritten"):
        first.predict()
    aqmm.fit("v ~ x", visits, each="v=y", out=tmp_path / "models")
    assert first.predict().equals(expected)


def test_draws_follow_their_seed_and_the_fitted_quantiles(quartiles: aqmm.Results) -> None:
    draws = quartiles.simulate(50, seed=1, effects="fitted")
    assert draws.equals(quartiles.simulate(50, seed=1, effects="fitted"))
    assert not quartiles.simulate().equals(quartiles.simulate())
    assert draws.lt(quartiles.fittedvalues[0.75], axis=0).to_numpy().mean() == pytest.approx(0.75, abs=0.04)
