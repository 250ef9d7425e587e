"""Wald tests of linear hypotheses, as in statsmodels."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._errors import AqmmError

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Hypotheses:
    """Some combinations of the coefficients: their estimates, their values under the hypothesis, their covariance."""

    names: list[str]
    effect: Array
    null: Array
    covariance: Array
    df: Array
    """For each, the least degrees of freedom of the quantiles that it involves."""

    @staticmethod
    def of(given: Any, params: pd.DataFrame, covariance: Array, df: Sequence[float]) -> "Hypotheses":
        """``params`` has a column for each quantile, and ``df`` a number."""
        terms, taus = list(params.index), list(params.columns)
        names, matrix, null = _constraints(given, terms, taus)
        estimates = params.to_numpy().T.ravel()
        used = (matrix != 0).any(axis=0)
        if np.isnan(estimates[used]).any():
            raise AqmmError("The hypothesis involves an aliased coefficient, which has no estimate.")
        if covariance.shape != (len(used), len(used)) or np.isnan(covariance[np.ix_(used, used)]).any():
            raise AqmmError("The test needs the covariance of these coefficients. A bootstrap gives a model one.")
        rows = matrix[:, used]
        degrees = np.where(matrix != 0, np.repeat(df, len(terms)), np.inf).min(axis=1)
        return Hypotheses(names, rows @ estimates[used], null, rows @ covariance[np.ix_(used, used)] @ rows.T, degrees)


@dataclass(frozen=True, repr=False)
class TTest:
    """A test of each hypothesis by itself. The members are arrays, with a value for each."""

    _hypotheses: Hypotheses
    df_denom: float | Array
    """One number if all the hypotheses have the same degrees of freedom."""

    @staticmethod
    def of(hypotheses: Hypotheses, use_t: bool) -> "TTest":
        df = hypotheses.df if use_t else np.array([np.inf])
        return TTest(hypotheses, float(df[0]) if (df == df[0]).all() else df)

    def __repr__(self) -> str:
        return str(self.summary_frame().to_string())

    @property
    def effect(self) -> Array:
        return self._hypotheses.effect

    @property
    def sd(self) -> Array:
        return np.asarray(np.sqrt(np.diag(self._hypotheses.covariance)))

    @property
    def tvalue(self) -> Array:
        return (self.effect - self._hypotheses.null) / self.sd

    statistic = tvalue

    @property
    def pvalue(self) -> Array:
        return np.asarray(2 * self._distribution().sf(np.abs(self.tvalue)))

    def conf_int(self, alpha: float = 0.05) -> Array:
        half = self._distribution().isf(alpha / 2) * self.sd
        return np.column_stack([self.effect - half, self.effect + half])

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        letter = "t" if np.isfinite(self.df_denom).any() else "z"
        return pd.DataFrame(
            np.column_stack([self.effect, self.sd, self.tvalue, self.pvalue, self.conf_int(alpha)]),
            self._hypotheses.names, ["coef", "std err", letter, f"P>|{letter}|", "Conf. Int. Low", "Conf. Int. Upp."])

    summary = summary_frame

    def _distribution(self) -> Any:
        from scipy import stats
        return stats.t(self.df_denom) if np.isfinite(self.df_denom).any() else stats.norm()


@dataclass(frozen=True)
class WaldTest:
    """A joint test. ``distribution`` is ``"F"`` or ``"chi2"``, which has no ``df_denom``."""

    statistic: float
    pvalue: float
    distribution: str
    df_num: int
    df_denom: float | None

    @property
    def fvalue(self) -> float:
        return self.statistic if self.distribution == "F" else self.statistic / self.df_num

    def summary(self) -> str:
        return repr(self)

    @staticmethod
    def of(hypotheses: Hypotheses, use_f: bool, robust: bool) -> "WaldTest":
        """A ``robust`` covariance is estimated from the clusters. As in the tool, it calls for Hotelling's scaling."""
        from scipy import stats

        # On the scale of correlations, the rank does not depend on the covariates' units.
        errors = np.sqrt(np.diag(hypotheses.covariance))
        scores = (hypotheses.effect - hypotheses.null) / errors
        sizes, directions = np.linalg.eigh(hypotheses.covariance / np.outer(errors, errors))
        along, kept = directions.T @ scores, sizes > 1e-10 * sizes[-1]
        if np.abs(along[~kept]).max(initial=0) > 1e-6 * max(1, np.abs(scores).max()):
            raise AqmmError("The hypotheses contradict each other, or there are too few clusters to test so many.")
        wald, rank = float(np.sum(along[kept] ** 2 / sizes[kept])), int(kept.sum())
        df = float(hypotheses.df.min())
        if not use_f or np.isinf(df):
            return WaldTest(wald, float(stats.chi2.sf(wald, rank)), "chi2", rank, None)
        left = df - rank + 1 if robust else df
        if left < 1:
            raise AqmmError(f"There are too few clusters to test {rank} hypotheses at once, with {df:.3g} degrees of "
                            "freedom.")
        statistic = wald / rank * left / df
        return WaldTest(statistic, float(stats.f.sf(statistic, rank, left)), "F", rank, left)


def _constraints(given: Any, terms: list[str], taus: list[Any]) -> tuple[list[str], Array, Array]:
    """Their names, a row over every quantile's coefficients for each, and their values."""
    if isinstance(given, str) or (isinstance(given, (list, tuple)) and all(isinstance(own, str) for own in given)):
        names, rows = _parse(given if isinstance(given, str) else ",".join(given), terms, taus)
        matrix, null = rows[:, :-1], -rows[:, -1]
    else:
        is_pair = isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) > 0
        matrix = np.atleast_2d(np.asarray(given[0] if is_pair else given, dtype=float))
        null = np.zeros(len(matrix)) + (np.ravel(given[1]) if is_pair else 0)
        names = [f"c{i}" for i in range(len(matrix))]
    if matrix.shape[1] not in (len(terms), len(terms) * len(taus)):
        raise AqmmError(f"A hypothesis needs a number for each of the {len(terms)} coefficients.")
    if not (matrix != 0).any(axis=1).all():
        raise AqmmError("Each hypothesis must involve a coefficient.")
    if matrix.shape[1] == len(terms) * len(taus):
        return names, matrix, null
    repeated = np.asarray(np.kron(np.eye(len(taus)), matrix), dtype=float)
    return [f"{tau}: {name}" for tau in taus for name in names], repeated, np.tile(null, len(taus))


def _parse(text: str, terms: list[str], taus: list[Any]) -> tuple[list[str], Array]:
    """Each equation's left side less its right, with the constant last. Python's own parser reads the arithmetic."""
    places = {term: i for i, term in enumerate(terms)}
    if "(Intercept)" in places:
        places.setdefault("Intercept", places["(Intercept)"])
    joint = {f"{prefix}{tau}:{term}": k * len(terms) + i
             for k, tau in enumerate(taus) for term, i in places.items() for prefix in ("", "q")}
    known = sorted([*places, *joint], key=len, reverse=True)
    pieces = re.split(rf"(?<![\w.:])({'|'.join(map(re.escape, known))})(?![\w.:])", text)
    found = pieces[1::2]
    is_joint = any(name not in places for name in found)
    if is_joint and len(taus) > 1 and any(name in places for name in found):
        raise AqmmError(f"Give every coefficient its quantile, as in {taus[0]}:{terms[-1]}, or none.")
    units = np.eye(len(terms) * (len(taus) if is_joint else 1) + 1)
    values = {f"_{i}_": units[places[name] if name in places else joint[name]] for i, name in enumerate(found)}
    pieces[1::2] = values
    names: list[str] = []
    rows: list[Array] = []
    for equation in "".join(pieces).split(","):
        written = re.sub(r"_(\d+)_", lambda mark: found[int(mark[1])], equation).strip()
        try:
            sides = [_linear(ast.parse(side.strip(), mode="eval").body, values, units[-1])
                     for side in re.split("==?", equation)]
        except (SyntaxError, ValueError) as error:
            raise AqmmError(f"'{written}' is not a linear equation in {', '.join(terms)}.") from error
        rows += [left - right for left, right in zip(sides, sides[1:])] or sides
        names += [written] * (len(rows) - len(names))
    return names, np.array(rows)


def _linear(node: ast.expr, values: dict[str, Array], one: Array) -> Array:
    if isinstance(node, ast.Constant) and isinstance(node.value, (int, float)):
        return node.value * one
    if isinstance(node, ast.Name) and node.id in values:
        return values[node.id]
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, (ast.UAdd, ast.USub)):
        return _linear(node.operand, values, one) * (1 if isinstance(node.op, ast.UAdd) else -1)
    if isinstance(node, ast.BinOp):
        left, right = _linear(node.left, values, one), _linear(node.right, values, one)
        if isinstance(node.op, (ast.Add, ast.Sub)):
            return left + right if isinstance(node.op, ast.Add) else left - right
        if isinstance(node.op, ast.Mult) and not (left[:-1].any() and right[:-1].any()):
            return float(left[-1]) * right if right[:-1].any() else left * float(right[-1])
        if isinstance(node.op, ast.Div) and not right[:-1].any() and right[-1] != 0:
            return left / float(right[-1])
    raise ValueError(ast.dump(node))
