"""Ipopt as an executable. POUNCE stands in for it: it reads and writes the same files."""

import os
import sysconfig
from pathlib import Path

import pyomo.environ as pyo
import pytest
from grids import PARTS, close, random_case, two_buses

import lmp_pyomo as lmp
from lmp_pyomo.solvers import executable

POUNCE = Path(sysconfig.get_path("scripts"), "pounce")
pytestmark = pytest.mark.skipif(os.name == "nt", reason="uses shell scripts")


@pytest.fixture(autouse=True)
def bare_machine(monkeypatch, tmp_path):
    monkeypatch.delenv(executable.VARIABLE, raising=False)
    monkeypatch.delenv("IDAES_DATA", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PATH", str(tmp_path / "path"))


def install(folder, body=f'exec "{POUNCE}" "$@"'):
    folder.mkdir(parents=True)
    (folder / "ipopt").write_text(f"#!/bin/sh\n{body}\n")
    (folder / "ipopt").chmod(0o755)
    return folder / "ipopt"


@pytest.mark.parametrize("method", ["acopf", "iterative", "tlf"])
def test_both_routes_give_the_same_result(method, tmp_path):
    case = random_case(1)
    options = {} if method == "acopf" else {"ac_solver": "ipopt"}
    wheel = lmp.solve(case, method, **options)
    install(tmp_path / "home/.idaes/bin")
    program = lmp.solve(case, method, **options)
    assert "CasADi" in wheel.run["solvers"][-1] and "pounce" in str(program.run["solvers"])
    close(program.buses[["lmp", *PARTS, "vm_pu"]], wheel.buses[["lmp", *PARTS, "vm_pu"]], 1e-3)
    close(program.branches["shadow_price"], wheel.branches["shadow_price"], 1e-3)
    close(program.duals("balance"), wheel.duals("balance"), 1e-3)


def test_an_edited_model_comes_back_as_it_was():
    model = lmp.build("pjm5", "dcopf-ptdf")
    model.local = pyo.Constraint(expr=(0.5 * model.demand[3], model.p[3], 2 * model.demand[3]))
    model.cost.set_sense(pyo.maximize)
    model.cost.expr = -model.offer_cost
    close(lmp.solve(model, solver=POUNCE).buses["lmp"], lmp.solve(model).buses["lmp"])
    assert all(row.active for row in model.line_limit.values()) and not model.flow[1].fixed


def test_the_order_of_the_search(tmp_path, monkeypatch):
    assert executable.find() is None
    for folder, variable, value in [
        ("path", None, None),
        ("home/.idaes/bin", None, None),
        ("data/bin", "IDAES_DATA", "data"),
        ("mine", executable.VARIABLE, "mine/ipopt"),
    ]:
        path = install(tmp_path / folder)
        if variable:
            monkeypatch.setenv(variable, str(tmp_path / value))
        assert executable.find().path == path


def test_the_libraries_of_idaes_are_on_the_path(tmp_path):
    install(tmp_path / "home/.idaes/bin", 'echo "$LD_LIBRARY_PATH"')
    assert str(tmp_path / "home/.idaes/lib") in executable.find().name


def test_one_that_does_not_start_is_passed_over(tmp_path):
    install(tmp_path / "home/.idaes/bin", "echo libgfortran.so.5 not found >&2; exit 127")
    with pytest.warns(lmp.LmpWarning, match="libgfortran.*passed over"):
        close(lmp.solve("pjm5", "acopf").buses.at[4, "lmp"], 35)


def test_one_that_crashes_gives_no_result(tmp_path):
    path = install(tmp_path / "mine", '[ "$1" = --version ] && exit 0; echo boom; exit 3')
    with pytest.raises(lmp.SolverError, match="ended without a solution: boom"):
        lmp.solve("pjm5", "acopf", solver=path)


def test_infeasible_and_not_converged():
    with pytest.raises(lmp.InfeasibleError, match=r"bus 2 is 40\.37 MW short"):
        lmp.solve(two_buses(in_service=[True, False]), "acopf", solver=POUNCE)
    with pytest.raises(lmp.ConvergenceError):
        lmp.solve("ieee30", "acopf", solver=POUNCE, solver_options={"max_iter": 2})
