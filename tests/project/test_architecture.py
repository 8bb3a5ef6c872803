"""Rules of the package that no linter knows."""

import ast
import inspect
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import skridge
from skridge._core.checks import memory_limit

SOURCES = sorted(Path(skridge.__path__[0]).rglob("*.py"))


def foreign_names_in_kernels(source):
    tree = ast.parse(source)
    imported = {
        alias.asname or alias.name
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.level and node.module != "_core.simd"
        for alias in node.names
    }
    for node in tree.body:  # a constant computed from an imported one is just as stale
        if isinstance(node, ast.Assign) and names(node.value) & imported:
            imported |= names(*node.targets)
    kernels = [
        n for n in tree.body if {"kernel", "subkernel"} & names(*getattr(n, "decorator_list", []))
    ]
    return imported & names(*(statement for kernel in kernels for statement in kernel.body))


def names(*nodes):
    return {n.id for node in nodes for n in ast.walk(node) if isinstance(n, ast.Name)}


def test_no_kernel_caches_a_value_from_another_file():
    assert foreign_names_in_kernels("from .a import B\nC = B\n@kernel\ndef f(): return C") == {"C"}
    for path in SOURCES:
        assert not foreign_names_in_kernels(path.read_text()), path


def test_no_two_classes_share_a_name():
    nodes = [node for path in SOURCES for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    counts = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


@pytest.mark.parametrize("name", sorted(set(skridge.__all__) - {"datasets", "metrics"}))
def test_the_source_of_a_public_name_is_found(name):
    assert name in inspect.getsource(getattr(skridge, name))


@pytest.mark.parametrize(
    "group, file",
    [
        ("0::/", "memory.max"),
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/docker/abc", "memory/memory.limit_in_bytes"),
        ("4:cpu,memory:/job/step", "memory/job/step/memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_follows_either_version_of_cgroups(tmp_path, group, file):
    unlimited = memory_limit(tmp_path)
    files = {"proc/self/cgroup": group, "sys/fs/cgroup/job/step/memory.max": "max"}
    for path, text in {**files, f"sys/fs/cgroup/{file}": "2000000"}.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text + "\n")
    assert unlimited > memory_limit(tmp_path) == 1_000_000


NEIGHBOUR = """
import logging, os, random, sys, warnings
import joblib, numba.core.event, numba.experimental, numpy as np, sklearn.metrics, sklearn.pipeline
import scipy.fft, scipy.ndimage, scipy.special

def shared_state():
    listeners = {kind: list(ours) for kind, ours in numba.core.event._registered.items() if ours}
    settings = np.geterr(), np.get_printoptions(), sklearn.get_config(), dict(os.environ)
    seeds = random.getstate(), np.random.get_state()[1].tolist()
    return listeners, settings, seeds, list(warnings.filters), list(logging.root.handlers)

before = shared_state()
import skridge
assert shared_state() == before and "matplotlib" not in sys.modules

@numba.experimental.jitclass([("x", numba.int64)])
class Counter:
    def __init__(self):
        self.x = 1

scope = {}  # a function with no module, as sympy.lambdify makes
exec("def double(x): return 2 * x", scope)
assert numba.njit(scope["double"])(Counter().x) == 2
"""


def test_importing_changes_nothing_for_anyone_else():
    done = subprocess.run([sys.executable, "-c", NEIGHBOUR], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
