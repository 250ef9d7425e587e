"""The regressor among scikit-learn's own tools."""

import pickle

import numpy as np
import pandas as pd
import pytest

import aqmm

pytest.importorskip("sklearn")
from sklearn.base import clone, is_regressor  # noqa: E402
from sklearn.exceptions import NotFittedError  # noqa: E402
from sklearn.linear_model import LinearRegression  # noqa: E402
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_predict  # noqa: E402
from sklearn.pipeline import make_pipeline  # noqa: E402
from sklearn.preprocessing import StandardScaler  # noqa: E402


def test_least_squares_in_a_pipeline_is_linear_regression(visits: pd.DataFrame) -> None:
    features, y, weights = visits[["x", "id"]], visits["y"], visits["w"]
    pipeline = make_pipeline(StandardScaler(), aqmm.AqmmRegressor(method="mean"))
    pipeline.fit(features, y, aqmmregressor__sample_weight=weights)
    expected = LinearRegression().fit(features, y, weights)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(pipeline)).predict(features), expected.predict(features))
    assert pipeline.score(features, y) == pytest.approx(expected.score(features, y))
    assert is_regressor(pipeline[-1])
    with pytest.raises(NotFittedError):
        clone(pipeline[-1]).predict(features)


def test_held_out_clusters_get_the_populations_quantiles(visits: pd.DataFrame) -> None:
    model = aqmm.AqmmRegressor("log(height) ~ dose + s(x) + (1 | id)", [0.1, 0.9])
    ends = cross_val_predict(model, visits.drop(columns="y"), visits["y"], groups=visits["id"], cv=GroupKFold(5))
    np.testing.assert_allclose((visits[["y"]].to_numpy() < ends).mean(axis=0), [0.1, 0.9], atol=0.05)


def test_a_search_finds_the_true_formula(visits: pd.DataFrame) -> None:
    formulas = ["~ x + (1 | id)", "~ dose + s(x) + (1 | id)"]
    search = GridSearchCV(aqmm.AqmmRegressor(tau=0.75), {"formula": formulas}, cv=GroupKFold(3), error_score="raise")
    search.fit(visits.drop(columns="y"), visits["y"], groups=visits["id"])
    assert search.best_params_ == {"formula": formulas[1]}
    assert search.best_estimator_.results_.tau == [0.75]
