import signal

import pytest

import lmp_pyomo as lmp
from lmp_pyomo.solvers.backends import ipopt_executable


@pytest.fixture(autouse=True)
def no_ipopt_executable(monkeypatch):
    """The tests take the route that pip alone gives, whatever else this machine has."""
    monkeypatch.setattr(ipopt_executable, "find", lambda: None)


@pytest.fixture
def ctrl_c():
    """Let SIGINT raise KeyboardInterrupt. A shell starts a background job with it ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, earlier) is signal.default_int_handler


@pytest.fixture
def replace_solve(monkeypatch):
    """Replace `lmp.solve` alone. In its own module, a study imported meanwhile would keep it."""
    return lambda stand_in: monkeypatch.setitem(vars(lmp), "solve", stand_in)
