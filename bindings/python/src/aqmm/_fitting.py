"""The functions that start from a formula and data."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, Literal, overload

import pandas as pd

from ._each import Each, ResultSet, each_pairs
from ._options import Bounds, FilePath, Numbers, as_list, bound_columns, spell_bounds, spell_list, spell_settings
from ._results import Results, records
from ._source import Data, Source
from ._times import zoned_formula
from ._tool import call


@overload
def fit(formula: str, data: Data, tau: Numbers | None = None, *, each: None = None, **options: Any) -> Results: ...
@overload
def fit(formula: str, data: Data, tau: Numbers | None = None, *, each: Each, **options: Any) -> ResultSet: ...


def fit(
    formula: str, data: Data, tau: Numbers | None = None, *,
    weights: str | None = None, cluster_weights: str | None = None, cluster: str | None = None,
    sampling_weights: str | None = None, strata: str | None = None, time: str | None = None,
    bounds: Bounds | None = None, each: Each | None = None,
    method: str | None = None, covariance: str | None = None, reference: Mapping[str, Any] | None = None,
    start: str | None = None, optimizer: str | None = None, hessian: str | None = None, omega: float | None = None,
    omega_factor: float | None = None, tolerance: float | None = None, max_iterations: int | None = None,
    out: FilePath | Literal[False] | None = None, report: FilePath | None = None,
    device: str | None = None, threads: int | None = None, mpi: Sequence[str] | None = None,
    quiet: bool | None = None, verbose: bool = False, **reading: Any,
) -> Results | ResultSet:
    """Fits an additive quantile mixed model. None always means the tool's default.

    Parameters
    ----------
    formula
        mgcv's smooths with lme4's random effects, such as ``"y ~ sex + s(age) + (1 + age | id)"``.
    data
        A table of pandas, Polars or Arrow, or the names of files for the tool to read. A frame's named index levels
        count as columns. Rows with a missing value are dropped, with a warning.
    tau
        One quantile or several. The default is 0.5.
    weights, cluster_weights
        Columns in which a whole number means that many copies of the row, or of the cluster.
    cluster
        A column whose rows are dependent where they share a value, with or without random effects.
    sampling_weights, strata
        The columns of a survey design, with ``cluster`` as its primary unit. Clusters and strata can be several
        columns, as in ``"stratum:unit"``.
    time
        A column of numbers or dates that orders each cluster's rows, for serial correlation, histories and gains.
    each
        A name in the formula with patterns or columns for it to stand for in turn, such as ``{"y": "roi_*"}``. The
        result is then a :class:`ResultSet`. Its models stay in the file ``out`` if that is given, and with
        ``out=False`` none are kept, which is quicker.
    bounds
        Values that the response cannot pass, such as ``(0, None)``. Either may be the name of a column.
    method
        ``"anchored"`` (the default), ``"paper"`` or ``"mean"``.
    covariance
        Of the random effects: ``"general"`` (the default), ``"diagonal"``, ``"identity"`` or ``"compound"``.
    reference
        Factors' reference levels, such as ``{"sex": "male"}``. Otherwise it is the first category.
    start, optimizer, hessian, omega, omega_factor, tolerance, max_iterations
        The settings of ``method="paper"``.
    out, report
        Files to write too: the model, for the command line, and an HTML page of plots and tables.
    device, threads
        Where to run, and on at most how many threads.
    mpi
        A launcher to run the tool under, such as ``["mpirun", "-n", "4"]``.
    quiet
        Whether to hide progress. By default it shows on a terminal and in a notebook.
    verbose
        Print how each step of the estimator ended.
    **reading
        The tool's options for reading data: separator, decimal, encoding, date_order, missing, skip, row_names,
        text, level_order and sheet.

    Raises
    ------
    AqmmError
        The formula, the data or an option cannot be used.
    """
    columns = dict(
        weights=weights, cluster_weights=cluster_weights, cluster=cluster, sampling_weights=sampling_weights,
        strata=strata, time=time)
    pairs = [] if each is None else each_pairs(each)
    source = Source.of(data, [formula, *columns.values(), *bound_columns(bounds)], reading, [own for _, own in pairs])
    formula = zoned_formula(formula, source.frame)
    options: dict[str, Any] = dict(
        columns, formula=formula, tau=spell_list(tau), bounds=spell_bounds(bounds), method=method,
        covariance=covariance, reference=spell_settings(reference), start=start, optimizer=optimizer, hessian=hessian,
        omega=omega, omega_factor=omega_factor, tolerance=tolerance, max_iterations=max_iterations, report=report,
        device=device, threads=threads, quiet=quiet, verbose=verbose, out=out)
    if each is not None:
        return ResultSet._from_tool(source, dict(options, each=["=".join(pair) for pair in pairs]), mpi)
    return Results._from_tool("fit", None, source, options, mpi)


def compare(
    formulas: Sequence[str], data: Data, tau: Numbers | None = None, *,
    folds: int | None = None, hold_out: str | None = None, seed: int | None = None,
    weights: str | None = None, cluster_weights: str | None = None, cluster: str | None = None,
    sampling_weights: str | None = None, strata: str | None = None, time: str | None = None,
    reference: Mapping[str, Any] | None = None, bounds: Bounds | None = None,
    method: str | None = None, covariance: str | None = None,
    device: str | None = None, threads: int | None = None, quiet: bool | None = None, **reading: Any,
) -> pd.DataFrame:
    """Scores formulas by their check loss on held-out rows, where lower is better.

    ``folds`` is 5 by default, and ``hold_out`` is ``"rows"`` or ``"clusters"``. The other arguments are those of
    :func:`fit`. Each formula gets a row with its ``check_loss``, its ``difference`` from the best, and the
    ``std_error`` of that difference.
    """
    columns = dict(
        weights=weights, cluster_weights=cluster_weights, cluster=cluster, sampling_weights=sampling_weights,
        strata=strata, time=time)
    source = Source.of(data, [*as_list(formulas), *columns.values(), *bound_columns(bounds)], reading)
    formulas = [zoned_formula(formula, source.frame) for formula in as_list(formulas)]
    options: dict[str, Any] = dict(
        columns, formula=formulas, tau=spell_list(tau), folds=folds, hold_out=hold_out, seed=seed,
        bounds=spell_bounds(bounds), method=method, covariance=covariance, device=device, threads=threads, quiet=quiet,
        reference=spell_settings(reference), json=True)
    results = json.loads(call("compare", options, data=source).text)
    table = records(results["models"], ["formula", "checkLoss", "difference", "stdError", "converged"])
    return table.assign(nobs=results["rows"]).set_index("formula")
