"""Finding the tool, and what becomes of its options, messages and progress."""

import inspect
import io
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pytest

import aqmm
from aqmm._source import READING_OPTIONS


def test_a_missing_tool_is_an_error_that_says_how_to_get_it(monkeypatch: pytest.MonkeyPatch, tmp_path: Path) -> None:
    monkeypatch.setenv("AQMM", str(tmp_path / "absent"))
    with pytest.raises(aqmm.ToolNotFoundError, match="AQMM is .*absent.*releases"):
        aqmm.find_tool()


@pytest.mark.parametrize("function", [aqmm.fit, aqmm.bootstrap, aqmm.chart, aqmm.contrast, aqmm.Results.predict])
def test_a_function_takes_every_option_of_its_command(function: Callable[..., object], tool: str) -> None:
    text = subprocess.check_output([tool, function.__name__, "--help"], encoding="utf-8")
    options = {name.replace("-", "_") for name in re.findall("^  --([a-z-]+)", text, re.MULTILINE)}
    assert len(options) > 3

    # Under MPI, predict writes only CSV.
    if function is aqmm.Results.predict:
        options.remove("mpi")
    printing = ["full", "json", "notes", "out", "table"]
    assert options <= {*inspect.signature(function).parameters, *READING_OPTIONS, *printing}


def test_refusals_become_errors_in_pythons_terms(visits: pd.DataFrame) -> None:
    with pytest.raises(aqmm.AqmmError, match="'dosee'.*dose"):
        aqmm.fit("y ~ dosee", visits)
    with pytest.raises(aqmm.AqmmError, match="`omega_factor`"):
        aqmm.fit("y ~ x", visits, omega_factor=0.1)
    with pytest.raises(TypeError, match="tua"):
        aqmm.fit("y ~ x", visits, tua=0.1)


def test_a_fit_that_does_not_converge_is_returned_with_a_warning(visits: pd.DataFrame) -> None:
    with pytest.warns(aqmm.ConvergenceWarning):
        assert not aqmm.fit("y ~ x + (1 | id)", visits, method="paper", max_iterations=1).converged


class ImpatientUser(io.StringIO):
    """Presses Ctrl-C on seeing a count of replicates."""

    def write(self, text: str) -> int:
        if "of 50000" in text:
            signal.raise_signal(signal.SIGINT)
        return len(text)


@pytest.mark.skipif(os.name == "nt", reason="The test asks POSIX for its child processes.")
def test_progress_shows_and_an_interrupt_stops_the_tool(
    quartiles: aqmm.Results, monkeypatch: pytest.MonkeyPatch, tmp_path: Path,
) -> None:
    # A job in the background starts with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    aqmm.stop()
    monkeypatch.setattr(sys, "stderr", ImpatientUser())
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(KeyboardInterrupt):
        quartiles.bootstrap(50000, quiet=False)
    with pytest.raises(ChildProcessError):
        os.waitpid(-1, os.WNOHANG)
    assert not list(tmp_path.iterdir())
    assert len(quartiles.predict(quiet=True)) == quartiles.nobs
