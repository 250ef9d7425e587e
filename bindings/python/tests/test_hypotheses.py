"""Wald tests, against the classical tests of least squares."""

from typing import Any

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import aqmm


def test_a_t_test_is_that_of_a_simple_regression(visits: pd.DataFrame) -> None:
    result = aqmm.fit("y ~ x", visits, method="mean")
    expected = stats.linregress(visits["x"], visits["y"] + 0.5 * visits["x"])
    for hypothesis in ["x = -0.5", "2 * (x + 1) - 1", "-x / 5 == 1e-1", ([0, 1], -0.5)]:
        test = result.t_test(hypothesis)
        np.testing.assert_allclose(abs(test.tvalue), abs(expected.slope / expected.stderr))
        np.testing.assert_allclose(test.pvalue, expected.pvalue)
    both = result.t_test("Intercept, x")
    np.testing.assert_allclose(both.conf_int(0.2), result.conf_int(0.2))
    np.testing.assert_allclose(both.summary_frame()["P>|t|"], result.pvalues)


def test_a_wald_test_is_the_analysis_of_variance(visits: pd.DataFrame) -> None:
    result = aqmm.fit("y ~ factor(w)", visits, method="mean")
    expected = stats.f_oneway(*(own for _, own in visits.groupby("w")["y"]))
    for hypothesis in ["factor(w)2 = factor(w)3 = 0", np.eye(3)[1:], [[0, 1, 0], [0, 0, 1], [0, 1, -1]]]:
        test = result.wald_test(hypothesis)
        np.testing.assert_allclose([test.statistic, test.pvalue, test.df_num, test.df_denom or 0], [*expected, 2, 317])
    assert result.wald_test(np.eye(3)[1:], use_f=False).statistic == pytest.approx(2 * expected.statistic)


def test_hypotheses_hold_at_each_quantile_or_compare_them(visits: pd.DataFrame) -> None:
    result = aqmm.fit("y ~ x + w", visits.assign(y=visits["y"] * (1 + visits["x"])), [0.2, 0.8])
    np.testing.assert_allclose(result.t_test("x").tvalue, result.tvalues.loc["x"])
    np.testing.assert_allclose(result.t_test("x", tau=0.8).sd, result.bse.loc["x", 0.8])
    expected = result.contrast(slope="x", between=(0.2, 0.8))
    found = result.t_test("0.8:x = 0.2:x")
    np.testing.assert_allclose([found.effect, found.sd], [expected["estimate"], expected["std_error"]], rtol=1e-5)


@pytest.mark.parametrize("hypothesis", ["z = 0", "x * x", "x = 0, x = 1", "1 = 1", [1, 0], "I(2 * x)"])
def test_a_hypothesis_that_cannot_be_tested_is_refused(hypothesis: object, visits: pd.DataFrame) -> None:
    with pytest.raises(aqmm.AqmmError):
        aqmm.fit("y ~ x + I(2 * x)", visits, method="mean").wald_test(hypothesis)


@pytest.mark.parametrize("formula, options", [
    ("y ~ g", dict(cluster="site", method="mean")), ("y ~ g + (1 | site)", {}),
    ("y ~ g + (1 | site)", dict(method="mean"))])
def test_a_wald_test_is_the_tools_test_of_a_factor(formula: str, options: dict[str, Any], visits: pd.DataFrame) -> None:
    result = aqmm.fit(formula, visits.assign(site=visits["id"] % 12, g=(list("abcdefg") * 46)[:320]), **options)
    for own in result, result.bootstrap(50):
        test = own.wald_test(np.eye(7)[1:])
        np.testing.assert_allclose([test.statistic, test.pvalue], own.factor_tests.iloc[0, 1:], rtol=1e-6)


def test_a_wald_test_is_the_tools_test_across_quantiles(quartiles: aqmm.Results) -> None:
    test = quartiles.wald_test([f"0.25:{term} = 0.5:{term} = 0.75:{term}" for term in ("dosemedium", "dosehigh")])
    assert test.pvalue == pytest.approx(quartiles.across_quantiles.loc["dose", "p_value"])


def test_each_quantile_has_its_own_degrees_of_freedom(visits: pd.DataFrame) -> None:
    result = aqmm.fit("y ~ w + (1 | id)", visits, [0.1, 0.5])
    test = result.t_test("w")
    np.testing.assert_allclose(test.pvalue, result.pvalues.loc["w"])
    np.testing.assert_allclose(test.conf_int().ravel(), result.conf_int().loc["w"])
    assert result.t_test("0.1:w = 0.5:w").df_denom == result.diagnostics["error_df"].min()
