import gc
import json
import os
import subprocess
import sys
from dataclasses import dataclass

import pytest

from gep import cli

gc.set_threshold(100_000)  # as the command line does


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Tests never touch the user's own store. Parallel workers share theirs."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    os.environ["GEP_CACHE_DIR"] = str(shared / "store")
    os.environ.pop("GEP_DEBUG", None)


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """The command line, in this process and in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gep", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            cli.main()
        return Done(ending.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def run_apart(tmp_path):
    """The command line, in a process of its own."""

    def run(*arguments, **environment):
        command = [sys.executable, "-m", "gep", *map(str, arguments)]
        done = subprocess.run(
            command,
            cwd=tmp_path,
            capture_output=True,
            encoding="utf-8",
            env=os.environ | environment,
        )
        return Done(done.returncode, done.stdout, done.stderr)

    return run
