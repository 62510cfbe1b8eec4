from dataclasses import dataclass

import numpy as np
import pytest

from fastsr.cli import main
from samples.files import KERNEL


@dataclass
class Run:
    status: int
    out: list
    err: list


@pytest.fixture
def command(capsys):
    """Run the command in this process, and return its status and its lines."""

    def run(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return Run(status, out.splitlines(), [line for line in err.splitlines() if "compiling" not in line])

    return run


@pytest.fixture(scope="session")
def known(tmp_path_factory):
    """The flags that give the command the tests' kernel."""
    path = tmp_path_factory.mktemp("kernel") / "kernel.npy"
    np.save(path, KERNEL)
    return "--scale", 2, "--kernel", path


@pytest.fixture
def rng():
    return np.random.default_rng(0)
