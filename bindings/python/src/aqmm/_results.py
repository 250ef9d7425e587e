"""A fitted model, in the habit of statsmodels."""

import datetime
import json
import re
import secrets
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ._errors import AqmmError
from ._hypotheses import Hypotheses, TTest, WaldTest
from ._options import FilePath, Numbers, Options, Settings, spell_list, spell_settings
from ._source import Data, Source
from ._times import zoned_settings
from ._tool import call

# A Series for one quantile, and a DataFrame with a column for each of several.
ByTau: TypeAlias = pd.Series | pd.DataFrame

_TEST = ["term", "df", "statistic", "pValue"]


def records(objects: Iterable[Options], fields: Sequence[str]) -> pd.DataFrame:
    """The tool's JSON objects as rows, with NaN for null."""
    rows = [[np.nan if own.get(field) is None else own[field] for field in fields] for own in objects]
    return pd.DataFrame(rows, columns=[snake_case(field) for field in fields])


def snake_case(name: str) -> str:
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
        return call("summary", {}, self._model, ignore=True).notes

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
        """The random effects' standard deviations and correlations, with intervals."""
        return self._of_each_fit("varianceComponents", ["term", "estimate", "stdError", "lower", "upper"])

    @property
    def across_quantiles(self) -> pd.DataFrame:
        """For each term, a test that its effect is the same at all the quantiles."""
        return records(self.json.get("acrossQuantiles", []), _TEST).set_index("term")

    @property
    def spread(self) -> pd.DataFrame:
        """The terms on which the spread was found to depend."""
        return records(self.json.get("spread", []), ["term", "edf", "ratio"]).set_index("term")

    @property
    def shape(self) -> pd.DataFrame:
        """The terms on which the errors' skew or tails were found to depend."""
        fields = ["parameter", "term", "edf", "least", "greatest"]
        return records(self.json.get("shape", []), fields).set_index(fields[:2])

    @property
    def serial(self) -> dict[str, Any] | None:
        """With ``time``, the correlation within a cluster. ``errors`` and ``scores`` are frames of it by gap."""
        if (serial := self.json.get("serial")) is None:
            return None
        return {snake_case(name): records(own, ["gap", "pairs", "observed", "fitted"]) if isinstance(own, list) else own
                for name, own in serial.items()}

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

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool = True, *, tau: Numbers | None = None) -> TTest:
        """Tests each of some linear hypotheses about the fixed effects.

        ``r_matrix`` is a string such as ``"x = 1, dosehigh = 2 * dosemedium"``, a matrix R for R b = 0, or a tuple
        (R, q) for R b = q. With several quantiles, each hypothesis is tested at each, or at those in ``tau``. To
        compare quantiles, write ``"0.9:x = 0.1:x"``, or give R a column for each row of :meth:`cov_params`.
        """
        return TTest.of(self._hypotheses(r_matrix, cov_p, tau), use_t)

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, use_f: bool = True, *, scalar: bool = True, tau: Numbers | None = None,
    ) -> WaldTest:
        """Tests the hypotheses of :meth:`t_test` jointly, against F, or chi-squared if ``use_f`` is False.

        Unless the errors are the Gaussian model's own, F has Hotelling's scaling, as in :attr:`factor_tests`.
        Chi-squared has none, and rejects too often with few clusters.
        """
        if not scalar:
            raise AqmmError("The statistic is always a scalar.")
        robust = any(fit.get("errors") not in ("model", None) for fit in self.json["fits"])
        return WaldTest.of(self._hypotheses(r_matrix, cov_p, tau), use_f, robust)

    f_test = wald_test

    def summary(self, full: bool = False) -> "Summary":
        """The tool's tables. ``full`` adds every interval, test and detail."""
        reply = call("summary", {"full": full}, self._model, ignore=True)
        return Summary(self, "\n".join([reply.text, *(f"Note: {note}" for note in reply.notes)]).rstrip())

    def predict(
        self, data: Data | None = None, *, level: int | str | None = None, interval: float | None = None,
        centile: bool = False, calibration: str | None = None, crossing: str | None = None,
        history: Data | None = None, back_transform: bool = False, threads: int | None = None,
        quiet: bool | None = None, tau: Numbers | None = None, **reading: Any,
    ) -> ByTau:
        """The quantiles for each row, with the frame's index. The default is all the rows given to the fit.

        ``level`` is 1 for each row's own cluster (the default), 0 for the typical cluster, or ``"population"``,
        for which ``tau`` can be any quantiles.
        ``calibration="predictive"`` suits a known cluster's next observation, and ``history`` gives earlier rows of
        new clusters. ``back_transform`` undoes a transformation of the response, and ``crossing="keep"`` leaves
        quantiles unsorted. With ``interval`` (such as 0.95) or ``centile``, the result is a DataFrame with the tool's
        columns: ``q0.1``, ``q0.1_lower``, ``centile`` and so on.
        """
        source = self._source if data is None else self._source.like(data, reading)
        if data is None and reading:
            raise TypeError(f"Unexpected keyword argument '{next(iter(reading))}'.")
        table = self._predicted(source, (), dict(
            level=level, interval=interval, centile=centile, calibration=calibration, crossing=crossing,
            history=None if history is None else self._source.like(history, reading), tau=spell_list(tau),
            back_transform=back_transform, threads=threads, quiet=quiet))
        if interval is not None or centile:
            return table
        if table.shape[1] == 1:
            return table.iloc[:, 0].rename(None)

        # The quantiles are read from the names, since undoing a falling response, such as 1 / y, turns q0.1 into q0.9.
        return table.set_axis(pd.Index([float(name.removeprefix("q")) for name in table], name="tau"), axis=1)

    def simulate(
        self, draws: int = 1, data: Data | None = None, *, seed: int | None = None, effects: str | None = None,
        threads: int | None = None, quiet: bool | None = None, **reading: Any,
    ) -> pd.DataFrame:
        """Responses drawn from the model, a column for each draw, for the rows of the fit or for others.

        Each draw has new effects for the clusters, unless ``effects="fitted"``. With no ``seed``, each call differs.
        """
        if data is None and reading:
            raise TypeError(f"Unexpected keyword argument '{next(iter(reading))}'.")
        source = self._source if data is None else self._source.like(data, reading)
        table = self._ask("draw", source, dict(
            draws=draws, seed=secrets.randbits(31) if seed is None else seed, effects=effects, threads=threads,
            quiet=quiet))
        return table if source.frame is None else table.set_axis(source.frame.index)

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
            divide=divide, quiet=quiet, out=out)
        return Results._from_tool("bootstrap", self._model, self._source, options, mpi)

    def chart(
        self, at: Settings | None = None, tau: Numbers | None = None, *, lms: bool = False,
        gain: float | datetime.timedelta | None = None, interval: float | None = None, back_transform: bool = False,
    ) -> pd.DataFrame:
        """A reference chart: the population's quantiles, fitted or not, at each combination of the values in ``at``.

        ``lms`` adds Cole's ``L``, ``M`` and ``S``, and ``lms_miss``, their largest gap in z from the model. With
        ``gain``, the quantiles are those of one person's change over that span of the model's ``time``.
        """
        table = self._ask("chart", None, dict(
            at=zoned_settings(at, self._source.frame), tau=spell_list(tau), lms=lms, gain=gain, interval=interval,
            back_transform=back_transform))
        for name in table.columns[:len(spell_settings(at))]:
            table[name] = self._like_column(table[name])
        return table.rename(columns={"lmsMiss": "lms_miss"})

    def contrast(
        self, *, vary: Settings | None = None, slope: str | None = None, between: tuple[float, float] | None = None,
        at: Settings | None = None, interval: float | None = None, level: int | str | None = None,
        tau: Numbers | None = None,
    ) -> pd.DataFrame:
        """Differences or slopes, with intervals and simultaneous bands.

        ``vary="sex"`` compares each level with the reference, and ``vary={"age": [8, 12]}`` two values. ``slope``
        names a numeric column, and ``between`` two quantiles. ``at={"age": range(8, 17), "sex": None}`` says where to
        look, with None for every level. ``level="population"`` compares the quantiles over all clusters, which ``tau``
        can choose freely.
        """
        table = self._ask("contrast", None, dict(
            self._question(vary, slope, between, at), interval=interval, level=level, tau=spell_list(tau)))
        results = list(table.columns).index("tau")
        for name in table.columns[1:results]:
            table[name] = self._like_column(table[name])
        if between is None:
            table["tau"] = table["tau"].astype(float)
        return table.rename(columns={name: snake_case(name) for name in table.columns[results:]})

    def plot(
        self, path: FilePath, x: str | None = None, *, by: str | None = None, at: Settings | None = None,
        vary: Settings | None = None, slope: str | None = None, between: tuple[float, float] | None = None,
        tau: Numbers | None = None, points: bool | int = True, quiet: bool | None = None, data: Data | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Draws the quantiles or a contrast along ``x`` as SVG, PDF or PNG, and returns the plotted numbers.

        ``options`` are the others of ``aqmm plot``, such as ``level=0``, ``x_label="Age"`` or ``width="85mm"``.
        ``correlation=True`` draws instead the correlation along the model's ``time``, and ``worm=True`` a check of the
        centiles by band. ``data`` gives rows to draw or to check, in place of those of the fit.
        """
        if options.get("correlation"):
            points = False
        elif x is None and (x := next(iter(self._extract("covariates")["column"]), None)) is None:
            raise AqmmError("The model has no covariate to plot along.")
        source = self._source if points and vary is None and slope is None and between is None else None
        source = source if data is None else self._source.like(data, {})
        return self._ask("plot", source, table_option="csv", options=dict(
            self._question(vary, slope, between, at), out=path, x=x, by=by, tau=spell_list(tau), quiet=quiet,
            points=None if isinstance(points, bool) else points, **options))

    def report(
        self, path: FilePath, *, cluster: Iterable[object] | None = None, threads: int | None = None,
        quiet: bool | None = None,
    ) -> None:
        """Writes one HTML page of plots and tables. ``cluster`` names clusters whose trajectories to draw."""
        call("report", dict(out=path, cluster=cluster, threads=threads, quiet=quiet), self._model, self._source)

    @staticmethod
    def _from_tool(
        command: str, model: bytes | None, source: Source, options: Options, mpi: Sequence[str] | None,
    ) -> "Results":
        reply = call(command, {**options, "json": True}, model, source, mpi=mpi, saves=True)
        return Results(json.loads(reply.text), reply.saved, source)

    def _predicted(self, source: Source, ignore: Collection[str], options: Options) -> pd.DataFrame:
        table = call("predict", options, self._model, source, ignore=ignore, tables=["out"]).tables[0]
        if source.frame is not None:
            table.index = source.frame.index
        return table

    def _ask(self, command: str, source: Source | None, options: Options, table_option: str = "out") -> pd.DataFrame:
        return call(command, options, self._model, source, tables=[table_option]).tables[0]

    def _extract(self, part: str, source: Source | None = None, **options: Any) -> pd.DataFrame:
        return self._ask(f"extract {part}", source, {**options, "quiet": True})

    def _table(self, form: str) -> str:
        return call("summary", {"format": form}, self._model, ignore=True).text

    def _hypotheses(self, given: Any, covariance: Any, tau: Numbers | None) -> Hypotheses:
        table = self._extract("covariance", tau=spell_list(tau))
        terms = self.params.index
        taus = [None if np.isnan(own) else own for own in table["tau"].iloc[::len(terms)]]
        params = pd.DataFrame(table["estimate"].to_numpy().reshape(len(taus), -1).T, terms, taus)
        degrees = [self.json["fits"][self.tau.index(own)]["errorDf"] or np.inf for own in taus]
        covariance = table.iloc[:, 3:] if covariance is None else covariance
        return Hypotheses.of(given, params, np.asarray(covariance, dtype=float), degrees)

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
            zone = column.dt.tz
            return labels.map(lambda label: pd.Timestamp(label, tz="UTC").tz_convert(zone))
        if column is not None and column.dtype.kind == "m":
            return pd.to_timedelta(labels.astype(float), unit="D")
        numbers = pd.to_numeric(labels, errors="coerce")
        return numbers if numbers.notna().all() and (column is None or column.dtype.kind in "iuf") else labels

    def _question(
        self, vary: Settings | None, slope: str | None, between: Numbers | None, at: Settings | None,
    ) -> Options:
        varied, held = (zoned_settings(own, self._source.frame) for own in (vary, at))
        return dict(vary=varied, slope=slope, between=spell_list(between), at=held)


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
