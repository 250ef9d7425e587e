"""A fitted model, in the habit of statsmodels."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ._columns import read_columns
from ._options import FilePath, Numbers, Options, Settings, spell_list, spell_settings
from ._source import Data, Source
from ._tool import AqmmError, in_python_terms, run, scratch

# A Series for one quantile, and a DataFrame with a column for each of several.
ByTau: TypeAlias = pd.Series | pd.DataFrame

_TEST = ["term", "df", "statistic", "pValue"]


def records(objects: Iterable[Options], fields: Sequence[str]) -> pd.DataFrame:
    """The tool's JSON objects as rows, with NaN for null."""
    rows = [[np.nan if own.get(field) is None else own[field] for field in fields] for own in objects]
    return pd.DataFrame(rows, columns=[_snake_case(field) for field in fields])


def _snake_case(name: str) -> str:
    return re.sub("[A-Z]", lambda capital: "_" + capital[0].lower(), name)


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The result of :func:`aqmm.fit`. It holds the model and the columns that it used, so it can be pickled.

    With one quantile, ``params`` and its like are Series. With several they are DataFrames with a column for each.
    """

    json: dict[str, Any]
    """All the results, as ``aqmm fit --json`` prints them."""

    _model: bytes
    _source: Source

    def __repr__(self) -> str:
        return f"<aqmm.Results: {self.formula}; tau {self.tau}; {self.nobs} rows>"

    @property
    def formula(self) -> str:
        return str(self.json["formula"])

    @property
    def tau(self) -> list[float | None]:
        """The quantiles, or ``[None]`` for the mean."""
        return [fit["tau"] for fit in self.json["fits"]]

    @property
    def nobs(self) -> int:
        return int(self.json["rows"])

    @property
    def converged(self) -> bool:
        return all(fit["converged"] for fit in self.json["fits"])

    @property
    def notes(self) -> list[str]:
        return [in_python_terms(note) for note in self.json["notes"]]

    @property
    def params(self) -> ByTau:
        """The fixed effects. An aliased one is NaN."""
        return self._coefficients("estimate")

    @property
    def bse(self) -> ByTau:
        return self._coefficients("stdError")

    @property
    def pvalues(self) -> ByTau:
        return self._coefficients("pValue")

    @property
    def tvalues(self) -> ByTau:
        return self._by_tau(self._extract("coefficients")["statistic"], self.params.index)

    @property
    def fittedvalues(self) -> ByTau:
        """The quantiles of the rows that were fitted, with their clusters' effects."""
        return self._fitted(block=0)

    @property
    def resid(self) -> ByTau:
        return self._fitted(block=1)

    @property
    def random_effects(self) -> ByTau:
        """The clusters' predicted effects, by group, level and term."""
        table = self._extract("effects")
        return self._by_tau(table.iloc[:, 3:].T, pd.MultiIndex.from_frame(table.iloc[:, :3]))

    @property
    def cov_re(self) -> ByTau:
        """The variances and covariances of the random effects, by group and pair of terms."""
        cells = [
            {(own["group"], first, second): own["covariance"][i][j]
             for own in fit["randomEffects"]
             for i, first in enumerate(own["terms"]) for j, second in enumerate(own["terms"])}
            for fit in self.json["fits"]]
        index = pd.MultiIndex.from_tuples(list(cells[0]), names=["group", "term", "other_term"])
        return self._by_tau([list(own.values()) for own in cells], index)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """For each quantile: convergence, the share of negative residuals, the check loss and so on."""
        fields = ["tau", "converged", "pnr", "pnrAdjusted", "scale", "checkLoss", "logLik", "errors", "errorDf"]
        return records(self.json["fits"], fields).set_index("tau")

    @property
    def smooths(self) -> pd.DataFrame:
        """Each smooth's effective degrees of freedom and joint test."""
        return self._of_each_fit("smooths", ["term", "edf", *_TEST[1:]])

    @property
    def factor_tests(self) -> pd.DataFrame:
        return self._of_each_fit("factorTests", _TEST)

    @property
    def variance_components(self) -> pd.DataFrame:
        """After a bootstrap, the random effects' standard deviations and correlations, with intervals."""
        return self._of_each_fit("varianceComponents", ["term", "estimate", "stdError", "lower", "upper"])

    @property
    def across_quantiles(self) -> pd.DataFrame:
        """For each term, a test that its effect is the same at all the quantiles."""
        return records(self.json.get("acrossQuantiles", []), _TEST).set_index("term")

    @property
    def spread(self) -> pd.DataFrame:
        """The terms on which the spread was found to depend."""
        return records(self.json.get("spread", []), ["term", "edf", "ratio"]).set_index("term")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The lower and upper ends in the columns 0 and 1, under each quantile if there are several."""
        table = self._extract("coefficients", interval=1 - alpha)
        ends = np.split(table[["lower", "upper"]].to_numpy(), len(self.tau))
        frames = [pd.DataFrame(own, self.params.index) for own in ends]
        return frames[0] if len(frames) == 1 else pd.concat(frames, axis=1, keys=self.tau, names=["tau", None])

    def cov_params(self, tau: Numbers | None = None) -> pd.DataFrame:
        """The fixed effects' covariance. With several quantiles it is joint, and indexed by tau and term."""
        table = self._extract("covariance", tau=spell_list(tau))
        index = pd.MultiIndex.from_frame(table.iloc[:, :2])
        if table.iloc[:, 0].nunique() < 2:
            index = index.droplevel(0)
        return pd.DataFrame(table.iloc[:, 3:].to_numpy(), index, index)

    def summary(self) -> "Summary":
        return Summary(self, "\n".join([self._table(None), *(f"Note: {note}" for note in self.notes)]).rstrip())

    def predict(
        self, data: Data | None = None, *, level: int | str | None = None, interval: float | None = None,
        centile: bool = False, calibration: str | None = None, crossing: str | None = None,
        history: Data | None = None, back_transform: bool = False, threads: int | None = None,
        quiet: bool | None = None, **reading: Any,
    ) -> ByTau:
        """The quantiles for each row, with the frame's index. The default is all the rows given to the fit.

        ``level`` is 1 for each row's own cluster (the default), 0 for the typical cluster, or ``"population"``.
        ``calibration="predictive"`` suits a known cluster's next observation, and ``history`` gives earlier rows of
        new clusters. ``back_transform`` undoes a transformation of the response, and ``crossing="keep"`` leaves
        quantiles unsorted. With ``interval`` (such as 0.95) or ``centile``, the result is a DataFrame with the tool's
        columns: ``q0.1``, ``q0.1_lower``, ``centile`` and so on.
        """
        source = self._source if data is None else self._new_source(data, reading)
        if data is None and reading:
            raise TypeError(f"Unexpected keyword argument '{next(iter(reading))}'.")
        with scratch() as folder:
            table = self._ask(["predict"], source, dict(
                level=level, interval=interval, centile=centile, calibration=calibration, crossing=crossing,
                history=None if history is None else self._new_source(history, reading).paths(folder / "history"),
                back_transform=back_transform, threads=threads, quiet=quiet))
        if source.frame is not None:
            table.index = source.frame.index
        if table.shape[1] > len(self.tau):
            return table
        if len(self.tau) == 1:
            return table.iloc[:, 0].rename(None)

        # The quantiles are read from the names, since undoing a falling response, such as 1 / y, turns q0.1 into q0.9.
        return table.set_axis(pd.Index([float(name.removeprefix("q")) for name in table], name="tau"), axis=1)

    def bootstrap(
        self, replicates: int | None = None, *, kind: str | None = None, subsets: int | None = None,
        seed: int | None = None, out: FilePath | None = None, device: str | None = None, threads: int | None = None,
        mpi: Sequence[str] | None = None, divide: str | None = None, quiet: bool | None = None,
    ) -> "Results":
        """The same estimates, with errors from resampling the clusters.

        ``kind`` is ``"block"`` (the default) or ``"blb"``, the bag of little bootstraps, which takes ``subsets``.
        With ``out``, the same call resumes a run that was interrupted.
        """
        options = dict(
            replicates=replicates, kind=kind, subsets=subsets, seed=seed, device=device, threads=threads,
            divide=divide, quiet=quiet)
        with scratch() as folder:
            return Results._from_tool(["bootstrap", self._model_in(folder)], self._source, options, out, mpi)

    def contrast(
        self, *, vary: Settings | None = None, slope: str | None = None, between: tuple[float, float] | None = None,
        at: Settings | None = None, interval: float | None = None,
    ) -> pd.DataFrame:
        """Differences or slopes, with intervals and simultaneous bands.

        ``vary="sex"`` compares each level with the reference, and ``vary={"age": [8, 12]}`` two values. ``slope``
        names a numeric column, and ``between`` two quantiles. ``at={"age": range(8, 17), "sex": None}`` says where to
        look, with None for every level.
        """
        table = self._ask(["contrast"], None, dict(_question(vary, slope, between, at), interval=interval))
        results = list(table.columns).index("tau")
        for name in table.columns[1:results]:
            table[name] = self._like_column(table[name])
        if between is None:
            table["tau"] = table["tau"].astype(float)
        return table.rename(columns={name: _snake_case(name) for name in table.columns[results:]})

    def plot(
        self, path: FilePath, x: str | None = None, *, by: str | None = None, at: Settings | None = None,
        vary: Settings | None = None, slope: str | None = None, between: tuple[float, float] | None = None,
        tau: Numbers | None = None, points: bool | int = True, quiet: bool | None = None, **options: Any,
    ) -> pd.DataFrame:
        """Draws the quantiles or a contrast along ``x`` as SVG, PDF or PNG, and returns the plotted numbers.

        ``options`` are the others of ``aqmm plot``, such as ``level=0``, ``x_label="Age"`` or ``width="85mm"``.
        """
        if x is None and (x := next(iter(self._extract("covariates")["column"]), None)) is None:
            raise AqmmError("The model has no covariate to plot along.")
        source = self._source if points and vary is None and slope is None and between is None else None
        return self._ask(["plot"], source, table_option="csv", options=dict(
            _question(vary, slope, between, at), out=path, x=x, by=by, tau=spell_list(tau), quiet=quiet,
            points=None if isinstance(points, bool) else points, **options))

    def report(
        self, path: FilePath, *, cluster: Iterable[object] | None = None, threads: int | None = None,
        quiet: bool | None = None,
    ) -> None:
        """Writes one HTML page of plots and tables. ``cluster`` names clusters whose trajectories to draw."""
        with scratch() as folder:
            run(["report", self._model_in(folder), *self._source.paths(folder / "data")],
                dict(self._source.options, out=path, cluster=cluster, threads=threads, quiet=quiet))

    @staticmethod
    def _from_tool(
        words: list[str], source: Source, options: Options, out: FilePath | None, mpi: Sequence[str] | None,
    ) -> "Results":
        with scratch() as folder:
            saved = folder / "fitted" if out is None else Path(out).expanduser()
            options = {**options, **source.options, "out": saved, "json": True}
            text = run([*words, *source.paths(folder / "data")], options, mpi=mpi)
            return Results(json.loads(text), saved.read_bytes(), source)

    def _model_in(self, folder: Path) -> str:
        (folder / "model").write_bytes(self._model)
        return str(folder / "model")

    def _new_source(self, data: Data, reading: Options) -> Source:
        return Source.of(data, ["."] if self._source.frame is None else map(str, self._source.frame.columns), reading)

    def _ask(
        self, words: list[str], source: Source | None, options: Options, table_option: str = "out",
    ) -> pd.DataFrame:
        with scratch() as folder:
            table = folder / "table.aqmm-columns"
            paths = [] if source is None else source.paths(folder / "data")
            reading = {} if source is None else source.options
            run([*words, self._model_in(folder), *paths], {**options, **reading, table_option: table})
            return read_columns(table)

    def _extract(self, part: str, source: Source | None = None, **options: Any) -> pd.DataFrame:
        return self._ask(["extract", part], source, {**options, "quiet": True})

    def _table(self, form: str | None) -> str:
        with scratch() as folder:
            return run(["summary", self._model_in(folder)], {"format": form}, notes=False)

    def _by_tau(self, values: Any, index: pd.Index) -> ByTau:
        """``values`` has one quantile after another."""
        columns = np.asarray(values, dtype=float).reshape(len(self.tau), len(index)).T
        if len(self.tau) == 1:
            return pd.Series(columns[:, 0], index)
        return pd.DataFrame(columns, index, pd.Index(self.tau, name="tau"))

    def _coefficients(self, field: str) -> ByTau:
        fits = [fit["coefficients"] for fit in self.json["fits"]]
        return self._by_tau([[own[field] for own in fit] for fit in fits], pd.Index([own["term"] for own in fits[0]]))

    def _of_each_fit(self, name: str, fields: list[str]) -> pd.DataFrame:
        objects = [{"tau": fit["tau"], **own} for fit in self.json["fits"] for own in fit.get(name, [])]
        return records(objects, ["tau", *fields]).set_index(["tau", "term"])

    def _fitted(self, block: int) -> ByTau:
        """The tool's table has the row, the response, a block of fitted values and a block of residuals."""
        table = self._extract("fitted", self._source)
        rows = table["row"].to_numpy(dtype=int) - 1
        first = 2 + block * len(self.tau)
        index = pd.Index(rows) if self._source.frame is None else self._source.frame.index[rows]
        return self._by_tau(table.iloc[:, first:first + len(self.tau)].T, index)

    def _like_column(self, labels: pd.Series) -> pd.Series:
        """The tool's labels for a covariate's values, as numbers or dates if the data had those."""
        column = None if self._source.frame is None else self._source.frame.get(labels.name)
        if column is not None and column.dtype.kind == "M":
            return labels.map(pd.Timestamp)
        numbers = pd.to_numeric(labels, errors="coerce")
        return numbers if numbers.notna().all() and (column is None or column.dtype.kind in "iuf") else labels


def _question(vary: Settings | None, slope: str | None, between: Numbers | None, at: Settings | None) -> Options:
    return dict(vary=spell_settings(vary), slope=slope, between=spell_list(between), at=spell_settings(at))


@dataclass(frozen=True, repr=False)
class Summary:
    """The tables that the tool prints."""

    _results: Results
    _text: str

    def __repr__(self) -> str:
        return self._text

    def as_text(self) -> str:
        return self._text

    def as_csv(self) -> str:
        return self._results._table("csv")

    def as_latex(self) -> str:
        return self._results._table("latex")

    def as_markdown(self) -> str:
        return self._results._table("markdown")
