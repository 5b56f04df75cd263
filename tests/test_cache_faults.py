"""Damaged, full and unwritable caches, of compiled kernels and of evaluations, never stop a run."""

import runpy
import signal
from contextlib import contextmanager

import numpy as np
import pytest
from studies import random_fleet_case

import gep
from gep import kernel_cache
from gep.evaluation.cache import find_cache_path

SOURCE = """
from gep.plugin import kernel

@kernel
def double(value):
    return 2 * value
"""


@contextmanager
def fill_disk():
    """Make every write beyond a file's first 200 bytes fail, within the context."""
    resource = pytest.importorskip("resource")
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN  # Otherwise the write would kill us.
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture
def run_kernel(tmp_path, monkeypatch):
    """Return a function that defines a kernel anew, calls it, and says whether it was compiled."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "doubling.py").write_text(SOURCE)

    def run_kernel(value=21):
        double = runpy.run_path(str(tmp_path / "doubling.py"), run_name="doubling")["double"]
        assert double(value) == 2 * value
        return "compiled" if double.stats.cache_misses else "loaded"

    return run_kernel


@pytest.fixture
def warnings(monkeypatch):
    """Collect the warnings about the kernels' folder."""
    reasons = []
    monkeypatch.setattr(kernel_cache, "_warn_once", lambda _, reason: reasons.append(reason))
    return reasons


def garble_machine_code(content):
    """Overwrite a little of the middle, which leaves a pickle readable."""
    middle = len(content) // 3
    return content[:middle] + b"\xff" * 64 + content[middle + 64 :]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: np.random.default_rng(0).bytes(len(content)),
        garble_machine_code,
    ],
)
def test_a_damaged_kernel_is_compiled_and_saved_again(run_kernel, tmp_path, damage):
    assert [run_kernel(), run_kernel()] == ["compiled", "loaded"]
    (file,) = (tmp_path / "kernels").glob("*/*")
    file.write_bytes(damage(file.read_bytes()))
    assert [run_kernel(), run_kernel()] == ["compiled", "loaded"]


def test_a_kernel_is_not_run_with_the_code_for_other_types(run_kernel, tmp_path):
    assert [run_kernel(21), run_kernel(0.25)] == ["compiled", "compiled"]
    first, second = (tmp_path / "kernels").glob("*/*")
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1])
    second.write_bytes(contents[0])
    assert [run_kernel(21), run_kernel(0.25)] == ["compiled", "compiled"]


def test_a_kernel_runs_on_a_full_disk_and_leaves_no_file(run_kernel, tmp_path, warnings):
    with fill_disk():
        outcome = run_kernel()
    assert (outcome, len(warnings)) == ("compiled", 1)
    assert not list((tmp_path / "kernels").glob("*/*"))
    assert [run_kernel(), run_kernel()] == ["compiled", "loaded"]


def test_a_folder_that_cannot_be_written_gives_one_warning(run_kernel, tmp_path, caplog):
    (tmp_path / "kernels").touch()  # Root ignores permissions, so a file blocks the folder.
    assert [run_kernel(), run_kernel()] == ["compiled", "compiled"]
    (message,) = caplog.messages
    assert "set NUMBA_CACHE_DIR" in message


@pytest.fixture
def evaluate(tmp_path, monkeypatch):
    """Return a function that evaluates a case with a new cache, and returns its warnings."""
    monkeypatch.setenv("GEP_CACHE_DIR", str(tmp_path / "cache"))
    case = random_fleet_case(0)
    expected = gep.evaluate(case, samples=50, cache=False).to_dict()["metrics"]

    def evaluate():
        assessment = gep.evaluate(case, samples=50)
        assert assessment.to_dict()["metrics"] == expected
        return " ".join(assessment.warnings)

    return evaluate


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[:5_000],
        lambda content: content.replace(b"CREATE TABLE", b"CREATE \xff\xfeBLE"),
    ],
)
def test_a_damaged_evaluation_cache_is_replaced(evaluate, damage):
    evaluate()
    find_cache_path().write_bytes(damage(find_cache_path().read_bytes()))
    assert "set aside" in evaluate()
    assert "cache" not in evaluate()


def test_an_evaluation_finishes_on_a_full_disk(evaluate):
    with fill_disk():
        warnings = evaluate()
    assert "goes on without it" in warnings
    assert "cache" not in evaluate()
