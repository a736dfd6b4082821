import pytest

from lmp_pyomo.solvers.backends import ipopt_executable


@pytest.fixture(autouse=True)
def no_ipopt_executable(monkeypatch):
    """The tests take the route that pip alone gives, whatever else this machine has."""
    monkeypatch.setattr(ipopt_executable, "find", lambda: None)
