"""Ipopt as an executable. POUNCE stands in for it: it reads and writes the same files."""

import os
from pathlib import Path

import pyomo.environ as pyo
import pytest
from grids import PARTS, POUNCE, close, random_case, two_buses

import lmp_pyomo as lmp
from lmp_pyomo.solvers.backends import ipopt_executable
from lmp_pyomo.solvers.solver import Solver

pytestmark = pytest.mark.skipif(os.name == "nt", reason="uses shell scripts")


@pytest.fixture(autouse=True)
def no_ipopt_executable(monkeypatch, tmp_path):
    """Override the fixture of conftest.py: the search runs, on a machine that has no Ipopt."""
    monkeypatch.delenv(ipopt_executable.VARIABLE, raising=False)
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
    assert "CasADi" in str(wheel.run["solvers"]) and "pounce" in str(program.run["solvers"])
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
    assert ipopt_executable.find() is None
    for folder, variable, value in [
        ("path", None, None),
        ("home/.idaes/bin", None, None),
        ("data/bin", "IDAES_DATA", "data"),
        ("mine", ipopt_executable.VARIABLE, "mine/ipopt"),
    ]:
        path = install(tmp_path / folder)
        if variable:
            monkeypatch.setenv(variable, str(tmp_path / value))
        assert ipopt_executable.find().path == path


def test_the_libraries_of_idaes_are_on_the_path(tmp_path):
    install(tmp_path / "home/.idaes/bin", 'echo "$LD_LIBRARY_PATH"')
    assert str(tmp_path / "home/.idaes/lib") in ipopt_executable.find().name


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


def acting(folder, body):
    """An executable that runs POUNCE, and then `body` with the .sol file as $sol."""
    return install(
        folder,
        f'PATH=/usr/bin:/bin\n[ "$1" = --version ] && echo Ipopt 3.13.2 && exit 0\n'
        f'"{POUNCE}" "$@"\nsol="${{1%.nl}}.sol"\n{body}',
    )


def ending(folder, code):
    edits = f"-e '1s/.*/Ipopt 3.13.2: It stopped./' -e 's/^objno.*/objno 0 {code}/'"
    return acting(folder, f'sed {edits} "$sol" > new; mv new "$sol"')


@pytest.fixture(params=["casadi", POUNCE])
def either(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda case="pjm5", **options: lmp.solve(
        case, "acopf", solver=request.param, solver_options=options
    )


def test_options_reach_ipopt_3_13(tmp_path):
    # It takes only some on its command line, and knows no max_wall_time.
    body = f"""case "$*" in *acceptable_iter*|*max_wall_time*) rm "$sol";; esac
        grep -q max_wall_time ipopt.opt && rm "$sol"; cp ipopt.opt "{tmp_path}/seen\""""
    options = {"acceptable_iter": 7.0, "max_wall_time": 600, "maxit": 99, "sb": True}
    result = lmp.solve("pjm5", "acopf", solver=acting(tmp_path / "a", body), solver_options=options)
    close(result.buses.at[4, "lmp"], 35)
    seen = set((tmp_path / "seen").read_text().splitlines())
    assert seen == {"tol 1e-09", "max_iter 99", "acceptable_iter 7", "sb yes"}


@pytest.mark.parametrize(
    ("code", "options", "kind", "words"),
    [
        (400, {}, lmp.ConvergenceError, "3.13.2: It stopped"),
        (401, {"max_cpu_time": 70}, lmp.TimeLimitError, "70 s that max_cpu_time sets"),
        (402, {"max_wall_time": 80}, lmp.TimeLimitError, "80 s that max_wall_time sets"),
        (402, {}, lmp.TimeLimitError, "the solver's own time limit"),
        (501, {}, lmp.ConvergenceError, "3.13.2: It stopped"),
        (553, {}, lmp.SolverError, "failed: Ipopt 3.13.2: It stopped"),
    ],
)
def test_the_codes_of_a_stop(code, options, kind, words, tmp_path):
    with pytest.raises(kind, match=words):
        Solver(lmp.build("pjm5", "acopf"), ending(tmp_path / "a", code), options).solve()


def test_a_tiny_final_step_is_left_to_the_check(either):
    close(either(tol=1e-30, acceptable_iter=0).buses.at[4, "lmp"], 35)


def test_the_code_of_a_tiny_step_does_not_pass_a_wrong_answer(tmp_path):
    path = ending(tmp_path / "a", 500)
    close(lmp.solve("pjm5", "acopf", solver=path).buses.at[4, "lmp"], 35)
    with pytest.raises(lmp.SolverError, match="not an optimum"):
        lmp.solve("pjm5", "acopf", solver=path, solver_options={"max_iter": 2})


def test_a_message_that_pyomo_escapes(monkeypatch):
    monkeypatch.setenv("PATH", str(POUNCE.parent))
    with pytest.raises(lmp.SolverError, match=r"POUNCE [\d.]+: MaximumIterations"):
        lmp.solve("pjm5", "acopf", solver="pounce", solver_options={"max_iter": 1})


def test_a_limit_of_cpu_time(either):
    # A small solve, or one that converges, can end before a coarse CPU clock has moved from zero.
    endless = {"tol": 1e-300, "acceptable_iter": 0, "tiny_step_tol": 0, "max_iter": 10**6}
    with pytest.raises(lmp.TimeLimitError, match="1e-09 s that max_cpu_time sets"):
        either("ieee30", max_cpu_time=1e-9, **endless)


@pytest.mark.parametrize(("own", "ours", "words"), [(0.2, 600, "0.2 s that"), (600, 0.3, "0.3 s$")])
def test_one_that_hangs_is_ended(own, ours, words, tmp_path):
    path, options = acting(tmp_path / "a", "exec sleep 600"), {"max_wall_time": own}
    with pytest.raises(lmp.TimeLimitError, match=words):
        lmp.solve("pjm5", solver=path, solver_options=options, time_limit=ours)


@pytest.mark.parametrize(
    "edit",
    ["head -c 0", "head -n 20", "sed '/^objno/,$d'", "sed 15d", "sed 15s/.*/x/", "sed 4s/.*/99/"],
)
def test_a_damaged_solution_file_gives_no_result(edit, tmp_path):
    path = acting(tmp_path / "a", f'{edit} "$sol" > new; mv new "$sol"')
    with pytest.raises(lmp.SolverError, match="cut short or garbled"):
        lmp.solve("pjm5", solver=path)


def test_a_solution_of_another_size_gives_no_result(tmp_path):
    path = acting(tmp_path / "a", 'echo "done\n\nOptions\n3 1 1 0 1 1 1 1 2 3 objno 0 0" > "$sol"')
    with pytest.raises(lmp.SolverError, match="does not fit the model"):
        lmp.solve("pjm5", solver=path)


@pytest.mark.parametrize(
    "wrong", [{"nonsense": 1}, {"tol": -1}, {"mu_strategy": "adaptive\ntol 3"}]
)
def test_a_wrong_option_is_named(wrong, either, capfd):
    with pytest.raises(lmp.UsageError, match=f"option {next(iter(wrong))}="):
        either(mu_init=1, **wrong)
    assert capfd.readouterr() == ("", "")


def test_a_missing_linear_solver(either):
    with pytest.raises(lmp.SolverMissingError, match="linear solver wsmp"):
        either(linear_solver="wsmp")


def test_a_file_of_options_is_read_only_if_it_is_named(either, capfd):
    Path("ipopt.opt").write_text('# "soon"\nmax_iter 1 # too few\ntol 1d-9\n')
    with pytest.warns(lmp.LmpWarning, match="ipopt.opt in the working folder is ignored"):
        close(either().buses.at[4, "lmp"], 35)
    with pytest.raises(lmp.ConvergenceError):
        either(option_file_name=Path("ipopt.opt"))
    close(either(option_file_name="ipopt.opt", max_iter=500).buses.at[4, "lmp"], 35)
    close(either(option_file_name="").buses.at[4, "lmp"], 35)
    assert capfd.readouterr() == ("", "")


def test_a_file_of_options_that_is_missing_or_garbled(either):
    with pytest.warns(lmp.LmpWarning, match="no such file"):
        either(option_file_name="mine.opt")
    Path("mine.opt").write_text("tol\n")
    with pytest.raises(lmp.UsageError, match="a value after each name"):
        either(option_file_name="mine.opt")


def test_a_log_that_is_asked_for_shows(either, capfd):
    either(print_level=5, output_file="my log.txt")
    assert "EXIT: Optimal" in capfd.readouterr().out and Path("my log.txt").exists()
