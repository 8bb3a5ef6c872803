"""Workers, backends and progress bars change no result; nor does the cache of the kernels."""

import os
import pickle
import re
import subprocess
import sys

import joblib
import numpy as np
import pytest
from helpers import noise, oscillation
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline, make_union

import skridge
from skridge._core import parallel

pytestmark = pytest.mark.filterwarnings("ignore:.*better than noise")


@pytest.fixture(autouse=True)
def workers_for_small_jobs(monkeypatch):
    monkeypatch.setattr(parallel, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(parallel, "_LARGE_SECONDS", 0)


X = oscillation(np.linspace(0.1, 0.2, 1000), 1) + noise((32, 2, 1000))


def run(n_jobs, signals=X):
    schemes = [skridge.SchemeI(), skridge.SchemeII(), skridge.SchemeII(adapt="pooled")]
    model = make_pipeline(
        skridge.WFTransformer(fmin=0.05, fmax=0.3, f0=10),
        skridge.ReferenceSuppressor(),
        skridge.Whitener(),
        skridge.PeakFinder(),
        make_union(*schemes, skridge.RidgeTracker(n_ridges=2), skridge.RidgeFeatures()),
    )
    steps = [name for name in model.get_params() if name.endswith("n_jobs")]
    steps.remove("featureunion__n_jobs")
    whole = skridge.RidgeFeatures(transformer=model[0], n_jobs=n_jobs).fit_transform(signals)
    return np.hstack(
        [model.set_params(**dict.fromkeys(steps, n_jobs)).fit_transform(signals), whole]
    )


@pytest.mark.parametrize("backend, options", [("threading", {}), ("loky", {"max_nbytes": 100})])
def test_results_are_identical_for_any_backend(backend, options):
    with joblib.parallel_config(backend, **options):
        assert_array_equal(run(2), run(1))


@pytest.mark.filterwarnings("ignore")
def test_results_are_identical_on_a_dask_cluster():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        with joblib.parallel_config("dask"):
            found = run(-1)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2 and min(executed.values()) > 0
    assert_array_equal(found, run(1))


def test_a_task_carries_only_its_own_signals(monkeypatch):
    sizes = []

    def weighing(task):
        sizes.append(len(pickle.dumps(task)) / len(task.args[-1]))
        return delayed(task)

    delayed = parallel.delayed
    monkeypatch.setattr(parallel, "delayed", weighing)
    with joblib.parallel_config("threading"):
        run(2, X[:16])
        few = max(sizes)
        sizes.clear()
        run(2, np.concatenate([X[:16]] * 4))
    assert max(sizes) <= few < 5 * X[0].nbytes


def test_parallel_config_sets_the_workers(monkeypatch):
    seen, real = [], parallel.Parallel
    monkeypatch.setattr(parallel, "Parallel", lambda n_jobs, **_: seen.append(n_jobs) or real(1))
    with joblib.parallel_config(n_jobs=2):
        skridge.WFTransformer(f0=10).fit_transform(X)
    assert seen == [2]


def test_verbose_shows_a_progress_bar(capsys):
    quiet = skridge.SchemeII().fit_transform(X)
    assert not capsys.readouterr().err
    assert_array_equal(skridge.SchemeII(verbose=True, n_jobs=2).fit_transform(X), quiet)
    assert "SchemeII: 100%" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # of fork, in a process with threads
@pytest.mark.parametrize("backend", ["multiprocessing", "loky"])
def test_a_progress_bar_works_under_any_backend(backend, capsys):
    tfr = skridge.WFTransformer(f0=10).fit_transform(X[:4])
    with joblib.parallel_config(backend):
        assert len(skridge.PeakFinder(n_jobs=2, verbose=True).transform(tfr)) == 4
    assert "PeakFinder: 100%" in capsys.readouterr().err


def test_one_long_signal_is_spread_over_threads_and_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr("skridge._search.segments._SEGMENT_CYCLES", 5000)
    x = oscillation(np.linspace(0.1, 0.11, 100_000), 1) + noise(100_000)
    alone, spread = (
        skridge.extract_ridges(x, 1),
        skridge.extract_ridges(x, 1, n_jobs=2, verbose=True),
    )
    assert_array_equal(alone.reconstruct(), spread.reconstruct())
    assert max(map(int, re.findall(r"(\d+)/\1 ", capsys.readouterr().err))) > 10


def test_the_extractor_gives_the_same_in_processes():
    one, two = (skridge.RidgeExtractor(n_jobs=n).extract(X[:16, 0]) for n in (1, 2))
    assert_array_equal([r.reconstruct() for r in one], [r.reconstruct() for r in two])


def test_the_first_call_says_that_it_compiles_and_gives_what_later_ones_do(tmp_path):
    code = (
        "import numpy as np; from skridge._fitting.smoothing import fit_phase\n"
        "y = np.sin(np.arange(300) / 9) + np.random.default_rng(0).normal(size=300)\n"
        "curve = fit_phase(y, y**2, 4, False); print(curve.edf, curve.values().tolist())"
    )
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, check=True)
        for _ in range(2)
    )
    assert first.stderr.count(b"compiling") == 1 and b"compiling" not in second.stderr
    assert first.stdout == second.stdout
