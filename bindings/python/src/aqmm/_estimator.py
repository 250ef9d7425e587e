"""The model as a scikit-learn regressor."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import d2_pinball_score, r2_score
from sklearn.utils.validation import check_is_fitted

from ._errors import AqmmError
from ._fitting import fit
from ._options import Bounds, Numbers
from ._tables import as_frame


class AqmmRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """An additive quantile mixed model for pipelines, cross-validation and searches.

    Parameters
    ----------
    formula
        As for :func:`aqmm.fit`. The column left of the tilde is ``y``, whatever its name, and the others are those of
        ``X``, which holds the grouping columns too. An array's columns are ``x0``, ``x1`` and so on.
    tau
        One quantile, or several, for which ``predict`` gives a column each. The default is 0.5.
    level
        As for :meth:`aqmm.Results.predict`. By default the quantiles are those of a new observation: from its own
        cluster if that was fitted, and otherwise from the population.
    method, covariance, bounds, cluster, time, reference, device, threads
        As for :func:`aqmm.fit`.
    options
        Any other of its arguments.

    Attributes
    ----------
    results_
        The :class:`aqmm.Results`, with the errors, tests and figures.
    """

    def __init__(
        self, formula: str = "y ~ .", tau: Numbers | None = None, *, level: int | str | None = None,
        method: str | None = None, covariance: str | None = None, bounds: Bounds | None = None,
        cluster: str | None = None, time: str | None = None, reference: Mapping[str, Any] | None = None,
        device: str | None = None, threads: int | None = None, options: Mapping[str, Any] | None = None,
    ) -> None:
        self.formula = formula
        self.tau = tau
        self.level = level
        self.method = method
        self.covariance = covariance
        self.bounds = bounds
        self.cluster = cluster
        self.time = time
        self.reference = reference
        self.device = device
        self.threads = threads
        self.options = options

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> "AqmmRegressor":
        """Without ``y``, the response is a column of ``X``. A weight of two means two copies of the row."""
        frame = _frame(X)
        self.n_features_in_ = frame.shape[1]
        if hasattr(X, "columns"):
            self.feature_names_in_ = np.asarray(frame.columns, dtype=object)
        formula = "y " + self.formula.lstrip() if self.formula.lstrip().startswith("~") else self.formula
        left = formula.partition("~")[0].strip()
        found = re.findall(r"`([^`]+)`|(?<![\w.])([^\W\d][\w.]*)(?![\w.]|\s*[(=])", left)
        names = {quoted or plain for quoted, plain in found}
        if y is not None:
            if len(names) != 1:
                raise AqmmError(f"With y given, the response must name one column, and it is '{left}'.")
            frame[next(iter(names))] = _column(y, len(frame), "y")
        options: dict[str, Any] = {"quiet": True, **(self.options or {})}
        if sample_weight is not None:
            if "weights" in options:
                raise AqmmError("Give sample_weight or the option weights, and not both.")
            frame["(weights)"], options["weights"] = _column(sample_weight, len(frame), "sample_weight"), "(weights)"
        self._transforms = y is not None and left.strip("`") not in names
        self.results_ = fit(
            formula, frame, self.tau, method=self.method, covariance=self.covariance, bounds=self.bounds,
            cluster=self.cluster, time=self.time, reference=self.reference, device=self.device, threads=self.threads,
            **options)
        return self

    def predict(self, X: Any) -> NDArray[np.float64]:
        """The quantiles in the units of ``y``: a vector for one, and a column for each of several."""
        check_is_fitted(self, "results_")
        frame = _frame(X)
        if not hasattr(X, "columns") and frame.shape[1] != self.n_features_in_:
            raise AqmmError(f"X has {frame.shape[1]} features, but the model was fitted to {self.n_features_in_}.")
        is_next = self.level is None and self.results_.json["method"] == "anchored"
        table = self.results_._predicted(self.results_._source.like(frame, {}), ["unseen-clusters"], dict(
            level=self.level, calibration="predictive" if is_next else None, back_transform=self._transforms,
            threads=self.threads, quiet=True))
        if any(tau is not None and float(name[1:]) != tau for name, tau in zip(table, self.results_.tau)):
            raise AqmmError("A response that falls as y rises would turn the quantiles round. Negate it.")
        return np.asarray(table.iloc[:, 0] if table.shape[1] == 1 else table, dtype=float)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the check loss that is explained, averaged over the quantiles. For the mean it is R squared."""
        predicted = self.predict(X)
        if self.results_.tau == [None]:
            return float(r2_score(y, predicted, sample_weight=sample_weight))
        return float(np.mean([
            d2_pinball_score(y, column, sample_weight=sample_weight, alpha=tau)
            for tau, column in zip(self.results_.tau, predicted.reshape(len(predicted), -1).T)]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
        return tags


def _frame(table: Any) -> pd.DataFrame:
    if (converted := as_frame(table, lambda _: True)) is not None:
        frame = converted[0]
    else:
        values = np.asarray(table.toarray() if hasattr(table, "toarray") else table)
        if values.ndim != 2:
            raise AqmmError("X must be a table, or an array with two dimensions.")
        frame = pd.DataFrame(values).infer_objects()
    return frame.rename(columns=lambda name: name if isinstance(name, str) else f"x{name}")


def _column(values: Any, rows: int, name: str) -> NDArray[Any]:
    column = np.ravel(np.asarray(values))
    if len(column) != rows:
        raise AqmmError(f"{name} must have one value for each of the {rows} rows of X.")
    return column
