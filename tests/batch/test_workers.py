"""Processes, executors and Dask give the same numbers; deaths and interruptions lose nothing."""

import io
import json
import os
import sys
import threading
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import tqdm.auto  # noqa: F401  (before a test stands in for IPython)
from grids import close, two_buses

import lmp_pyomo as lmp
from lmp_pyomo.batch import runner
from lmp_pyomo.clearing import power_flow
from lmp_pyomo.cli import main

FACTORS = np.linspace(0.301, 1.5, 100)  # four batches
PRICES = np.where(FACTORS > 0.6, 30, 10)


def edited(method="dcopf"):
    model = lmp.build("pjm5", method)
    model.corridor = pyo.Constraint(rule=lambda m: m.flow[1] + m.flow[2] <= 400)
    return model


def sampled(model, samples=80, **options):
    return lmp.probabilistic(model, scheme="monte-carlo", samples=samples, seed=7, **options)


def assert_identical(one, other):
    for name in ("lmp", "mean", "std", "parts_mean", "parts_std", "binding", "solves"):
        assert getattr(one, name).equals(getattr(other, name)), name


class Inline(Executor):
    """Runs a task at once, unless `fate`, given its rows, raises."""

    def __init__(self, fate=lambda rows: None):
        self.fate, self.solved = fate, 0

    def submit(self, task, *arguments):
        future = Future()
        try:
            self.fate(arguments[-1])
        except Exception as error:
            future.set_exception(error)
        else:
            self.solved += len(arguments[-1])
            future.set_result(task(*arguments))
        return future


class KilledWorker(Exception):
    """What Dask raises for a task whose workers die."""


class Fatal:
    """Ends the worker that takes up the second batch, once."""

    def __init__(self, log):
        self.log = str(log)

    def __deepcopy__(self, _):
        return self

    def __setstate__(self, state):
        with open(state["log"], "a") as log:
            log.write("x")
            log.flush()
            if log.tell() == 2:
                os._exit(1)


def test_threads_give_the_same_numbers():
    alone = sampled(edited())
    assert alone.parts_mean["other"].abs().max() > 1
    with ThreadPoolExecutor(3) as threads:
        assert_identical(sampled(edited(), workers=threads), alone)


@pytest.mark.parametrize(
    "method", ["dcopf-ptdf", "dcopf-l", "fnd", "iterative", "acopf", "iterative-ac"]
)
def test_every_model_can_be_sent(method):
    assert_identical(sampled(edited(method), 3, workers=Inline()), sampled(edited(method), 3))


def test_a_model_can_be_sent_from_a_notebook(monkeypatch):
    monkeypatch.setattr("builtins.input", threading.Lock())  # a kernel replaces it
    close(lmp.time_series(two_buses(), [1], workers=Inline()).lmp, [[10, 30]])


def test_a_model_that_cannot_be_sent():
    model = edited()
    model.lock = type(
        "Held", (), {"__deepcopy__": lambda self, _: self, "lock": threading.Lock()}
    )()
    with pytest.raises(lmp.ModelError, match="cannot be sent to workers"):
        sampled(model, workers=Inline())


def test_dask(tmp_path, capsys):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=2, local_directory=tmp_path, **local
        ) as cluster,
        Client(cluster) as client,
    ):
        assert_identical(sampled(edited(), workers=client), sampled(edited()))
        model = lmp.build(two_buses())
        model.fatal = Fatal(tmp_path / "log")
        close(lmp.time_series(model, FACTORS, workers=client.get_executor()).lmp[2], PRICES)
        assert len((tmp_path / "log").read_text()) > 4
        command = ["probabilistic", "pjm5", "--json", "--scheduler", cluster.scheduler_address]
        assert main(command) == 0
    assert json.loads(capsys.readouterr().out)["buses"][3]["mean"] == pytest.approx(35)


def test_the_scheduler_flag_without_dask(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["probabilistic", "pjm5", "--scheduler", "unused"]) == 2
    assert "the extra `dask`" in capsys.readouterr().err


def test_processes_give_the_same_numbers_though_one_dies(tmp_path):
    model = edited()
    model.fatal = Fatal(tmp_path / "log")
    assert_identical(sampled(model, workers=2), sampled(edited()))
    assert len((tmp_path / "log").read_text()) > 4


def test_a_broken_executor_keeps_what_it_finished():
    def fate(rows):
        if rows[0, 0] > 1:
            raise BrokenExecutor

    with pytest.warns(lmp.LmpWarning, match="a local process solves the rest"):
        found = lmp.time_series(two_buses(), FACTORS, workers=(executor := Inline(fate)))
    assert executor.solved == 75
    close(found.lmp[2], PRICES)


def test_a_period_that_kills_every_worker_fails_alone():
    def fate(rows):
        if FACTORS[40] in rows:
            raise KilledWorker

    with pytest.warns(lmp.LmpWarning, match=r"1 of 100 periods could not be solved \(1 crashed"):
        found = lmp.time_series(two_buses(), FACTORS, workers=(executor := Inline(fate)))
    assert executor.solved == 99
    close(found.lmp[2], np.where(np.arange(100) == 40, np.nan, PRICES))


def test_workers_that_always_die_end_the_run():
    def fate(rows):
        raise KilledWorker

    with pytest.raises(lmp.SolverError, match="workers keep dying"):
        lmp.time_series(two_buses(), FACTORS, workers=Inline(fate))


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """The output of a run that was stopped in its third batch."""
    calls, solve_rows = [], runner.Repeater.solve_rows

    def stopping(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return solve_rows(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runner.Repeater, "solve_rows", stopping)
        lmp.time_series(edited(), FACTORS / 1.5, out=tmp_path / "prices.json")
    assert not (tmp_path / "prices.json").exists()
    return tmp_path / "prices.json"


@pytest.mark.parametrize("damaged", [False, True])
def test_an_interrupted_run_resumes(interrupted, damaged):
    if damaged:
        batch = interrupted.with_suffix(".json.partial") / "batch-0.npz"
        batch.write_bytes(batch.read_bytes()[:-100])
    executor = Inline()
    found = lmp.time_series(edited(), FACTORS / 1.5, out=interrupted, workers=executor)
    assert executor.solved == (75 if damaged else 50)
    whole = lmp.time_series(edited(), FACTORS / 1.5)
    for name in ("lmp", "other", "dispatch", "flows", "periods"):
        pd.testing.assert_frame_equal(getattr(found, name), getattr(whole, name), check_exact=True)
    assert len(json.loads(interrupted.read_text())["lmp"]) == 100
    assert [path.name for path in interrupted.parent.iterdir()] == ["prices.json"]


def test_another_run_does_not_resume(interrupted):
    other = edited()
    other.corridor.set_value(other.flow[1] + other.flow[2] <= 400.001)
    bounded = edited()
    bounded.p[1].setub(100)
    for model, factors, options, what in (
        (bounded, FACTORS / 1.5, {}, "model"),
        (edited(), FACTORS / 1.6, {}, "inputs"),
        (other, FACTORS / 1.5, {}, "model"),
        (edited(), FACTORS / 1.5, {"reference": 2}, "options"),
    ):
        with pytest.raises(lmp.CaseError, match=f"another run, which differs in: {what}\\."):
            lmp.time_series(model, factors, out=interrupted, **options)
    head = interrupted.with_suffix(".json.partial") / "run.json"
    head.write_text(json.dumps(json.loads(head.read_text()) | {"format_version": 2}))
    with pytest.raises(lmp.CaseError, match="differs in: format_version"):
        lmp.time_series(edited(), FACTORS / 1.5, out=interrupted)


@pytest.mark.parametrize("own_copy", [False, True])
def test_a_run_does_not_resume_after_an_edit_of_the_power_flow(tmp_path, monkeypatch, own_copy):
    file, out = tmp_path / "power_flow.py", tmp_path / "prices.json"
    file.write_bytes(lmp.model_file("power_flow").read_bytes())
    options = {"power_flow": file} if own_copy else {}
    if not own_copy:
        monkeypatch.setattr(power_flow, "stock_file", lambda _: file)
    series = lmp.time_series(two_buses(), [1.0], "iterative", **options)
    single = lmp.solve(two_buses(), "iterative", **options)
    assert all(single.run[key] == series.run[key] for key in series.run.keys() - {"seconds"})

    def fail(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runner.BatchRunner, "finish", fail)
        lmp.time_series(two_buses(), [1.0], "iterative", out=out, **options)
    file.write_text(file.read_text() + "# edited\n")
    with pytest.raises(lmp.CaseError, match=r"another run, which differs in: model\."):
        lmp.time_series(two_buses(), [1.0], "iterative", out=out, **options)


def test_a_bad_output_is_refused_before_the_run(tmp_path):
    two_buses().save(tmp_path / "case")
    for out, message in (("case", "perhaps a case"), ("prices.csv", "several tables")):
        with pytest.raises(lmp.CaseError, match=message):
            lmp.time_series(two_buses(), [1], out=tmp_path / out, workers=(executor := Inline()))
        assert executor.solved == 0
    with pytest.raises(lmp.UsageError, match="tolerance"):
        lmp.time_series(two_buses(), [1], "fnd", tolerance=0, out=tmp_path / "prices")
    assert [path.name for path in tmp_path.iterdir()] == ["case"]


@pytest.mark.parametrize(
    ("place", "progress", "shown"),
    [
        ("terminal", None, True),
        ("notebook", None, True),
        ("file", None, False),
        ("file", True, True),
        ("terminal", False, False),
    ],
)
def test_the_progress_bar(monkeypatch, place, progress, shown):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda _: place == "terminal"})()
    shell = SimpleNamespace(kernel=None) if place == "notebook" else None
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(runner, "DELAY", 0)
    lmp.time_series(two_buses(), FACTORS[:30], progress=progress)
    assert ("30/30" in stream.getvalue()) == shown
