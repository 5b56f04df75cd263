import gc
import json
import os
import subprocess
import sys
from dataclasses import dataclass

import pytest

from gep import cli

gc.set_threshold(100_000)  # Collect garbage as seldom as the command line does.


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's evaluation cache. Parallel test workers share one cache."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["GEP_CACHE_DIR"] = str(shared / "cache")
    os.environ.pop("GEP_DEBUG", None)


@dataclass
class CommandResult:
    """The exit status, standard output and standard error of a command."""

    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Return a function that runs a gep command in this process, in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gep", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit_info:
            cli.main()
        return CommandResult(exit_info.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def run_apart(tmp_path):
    """Return a function that runs a gep command in a subprocess, in a scratch folder."""

    def run(*arguments, **environment):
        command = [sys.executable, "-m", "gep", *map(str, arguments)]
        process = subprocess.run(
            command,
            cwd=tmp_path,
            capture_output=True,
            encoding="utf-8",
            env=os.environ | environment,
        )
        return CommandResult(process.returncode, process.stdout, process.stderr)

    return run
