"""The resident process: its life, its death, and who may share it."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import aqmm
from aqmm import _engine

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="The test forks, and reads /proc.")


def engine_pid() -> int:
    return _engine._idle[-1].process.pid


def has_ended(pid: int) -> bool:
    for _ in range(300):
        try:
            if Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z"):
                return True
        except OSError:
            return True
        time.sleep(0.1)
    return False


def test_one_process_serves_every_call_and_another_takes_over_if_it_dies(
    quartiles: aqmm.Results, visits: pd.DataFrame,
) -> None:
    expected, first = quartiles.predict(), engine_pid()
    with pytest.raises(aqmm.AqmmError):
        aqmm.fit("y ~ absent", visits)
    assert engine_pid() == first
    assert not [own for own in Path(f"/proc/{first}/fd").glob("*") if "socket" in os.path.realpath(own)]
    _engine._idle[-1].process.kill()
    pd.testing.assert_frame_equal(quartiles.predict(), expected)
    assert engine_pid() != first


def test_threads_get_their_own_answers(visits: pd.DataFrame) -> None:
    def slope(power: int) -> float:
        return float(aqmm.fit("y ~ x", visits.assign(y=visits["x"] * power + visits["w"]), method="mean").params["x"])

    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_allclose(np.diff(list(pool.map(slope, range(30)))), 1)


def predict_in_worker(result: aqmm.Results) -> tuple[pd.DataFrame, int]:
    return result.predict(), engine_pid()


@needs_linux
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_worker_starts_its_own_engine_and_leaves_its_parents_alone(quartiles: aqmm.Results) -> None:
    expected, parent = predict_in_worker(quartiles)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        found, worker = pool.apply(predict_in_worker, [quartiles])
    pd.testing.assert_frame_equal(found, expected)
    assert worker != parent == predict_in_worker(quartiles)[1]
    assert has_ended(worker)


@needs_linux
def test_the_engine_ends_with_a_parent_that_is_killed_in_mid_call(quartiles: aqmm.Results, tmp_path: Path) -> None:
    # The sleeper keeps the engine's input open, as a forked worker of R does.
    script = """if True:
        import pickle, subprocess, sys
        from aqmm import _engine
        result = pickle.load(sys.stdin.buffer)
        result.predict(quiet=True)
        engine = _engine._idle[0].process
        print(engine.pid, subprocess.Popen(["sleep", "100"], stdin=engine.stdin).pid, flush=True)
        result.bootstrap(50000, quiet=False)"""
    pipe, env = subprocess.PIPE, {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", script], stdin=pipe, stdout=pipe, stderr=pipe, env=env) as parent:
        assert parent.stdin and parent.stdout and parent.stderr
        parent.stdin.write(pickle.dumps(quartiles))
        parent.stdin.close()
        engine, sleeper = map(int, parent.stdout.readline().split())
        parent.stderr.read(10)
        parent.kill()
    try:
        assert has_ended(engine)
    finally:
        os.kill(sleeper, signal.SIGKILL)


def test_notes_and_errors_have_codes_and_a_users_text_is_not_taken_for_an_option(visits: pd.DataFrame) -> None:
    with pytest.warns(aqmm.AqmmWarning, match="a --tau") as warned:
        aqmm.fit("y ~ `a --tau`", visits.assign(**{"a --tau": visits["x"].shift(3)}), method="mean")
    note = pickle.loads(pickle.dumps(warned[0].message))
    assert (note.code, note.values[0]) == ("dropped-rows", "3 rows")
    with pytest.raises(aqmm.AqmmError) as raised:
        aqmm.fit("y ~ x^2", visits)
    assert raised.value.code == "formula"


def test_a_result_that_version_0_1_pickled_gives_what_it_gave() -> None:
    saved = pickle.loads(Path(__file__).with_name("released.pickle").read_bytes())
    np.testing.assert_allclose(saved["result"].predict(saved["rows"]), saved["predicted"], rtol=1e-12)
    np.testing.assert_allclose(np.sqrt(np.diag(saved["result"].cov_params())), np.ravel(saved["bse"], "F"))
    assert "tabular" in saved["summary"].as_latex()
