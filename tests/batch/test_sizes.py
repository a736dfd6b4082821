"""A size that cannot fit in memory is refused before anything is allocated."""

import re

import numpy as np
import pandas as pd
import pytest

import lmp_pyomo as lmp
from lmp_pyomo import api, memory
from lmp_pyomo.cli import main


@pytest.fixture
def machine(monkeypatch):
    def with_megabytes(size):
        limit = memory.Limit(int(size * 1e6), 0, "this machine has")
        monkeypatch.setattr(memory, "limits", lambda shared: [limit])
        monkeypatch.setattr(memory, "SMALL", 0)

    return with_megabytes


@pytest.mark.parametrize(
    "samples", [10**12, np.int64(2**62), 10**400], ids=["int", "numpy", "vast"]
)
def test_too_many_samples_for_any_machine(samples):
    with pytest.raises(lmp.UsageError, match=r"samples on 5 buses need .* TB .* At most [\d,]+ "):
        lmp.probabilistic("pjm5", scheme="monte-carlo", samples=samples)


def test_too_many_periods_for_any_machine():
    for profiles in (range(10**12), np.broadcast_to(1.0, 10**12)):
        with pytest.raises(lmp.UsageError, match="1,000,000,000,000 periods"):
            lmp.time_series("pjm5", profiles)


def test_the_size_that_is_said_to_fit_is_accepted(machine):
    machine(0.05)
    with pytest.raises(lmp.UsageError, match=r"0\.1 MB that this machine has") as caught:
        lmp.probabilistic("pjm5", scheme="monte-carlo")
    most = int(re.search(r"At most (\d+)", str(caught.value))[1])
    assert len(lmp.probabilistic("pjm5", scheme="monte-carlo", samples=most).lmp) == most > 20


@pytest.mark.parametrize(
    ("call", "options", "what"),
    [
        (lmp.time_series, {"profiles": pd.Series(np.ones(100))}, "100 periods on 30 buses"),
        (lmp.probabilistic, {}, "20 uncertain inputs of a point estimate"),
        (lmp.probabilistic, {"scheme": "monte-carlo", "correlation": 0.5}, "20 correlated inputs"),
        (lmp.solve, {"segments": 100}, "100 segments for each of 6 generators"),
        (lmp.time_series, {"profiles": np.ones(30), "workers": 10**6}, "2 workers need"),
    ],
)
def test_each_size_is_checked(machine, call, options, what):
    machine(0.1)
    with pytest.raises(lmp.UsageError, match=what):
        call("ieee30", **options)


def test_saving_counts_too(machine, tmp_path):
    machine(0.1)
    series = lmp.time_series("pjm5", np.ones(30))
    with pytest.raises(lmp.UsageError, match="save them as CSV"):
        series.save(tmp_path / "a.json")
    with pytest.raises(lmp.UsageError, match="with their saving"):
        lmp.time_series("pjm5", np.ones(30), out=tmp_path / "a.json")
    machine(1e6)
    with pytest.raises(lmp.UsageError, match="a sheet holds 1,048,575 rows"):
        lmp.time_series("pjm5", np.ones(2**20), out=tmp_path / "a.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("line", "file"), [("0::/a/b", "a/memory.max"), ("4:memory:/a", "memory/memory.limit_in_bytes")]
)
def test_the_limit_of_a_control_group_above_this_one(monkeypatch, tmp_path, line, file):
    for name, text in {"cgroup": f"3:cpu:/\n{line}\n", "a/b/memory.max": "max", file: "5"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert min(limit.size for limit in memory.limits()) == 5


def test_the_limit_of_the_address_space_is_not_shared_with_workers(monkeypatch):
    monkeypatch.setattr(pytest.importorskip("resource"), "getrlimit", lambda _: (5, 5))
    assert min(limit.size for limit in memory.limits()) == 5
    assert min(limit.size for limit in memory.limits(shared=True)) > 5


def test_running_out_of_memory_is_one_line(monkeypatch, capsys):
    monkeypatch.setattr(api, "solve", lambda *_: np.empty(2**59))
    assert main(["solve", "pjm5"]) == 1
    assert re.fullmatch("lmp-pyomo: out of memory.*\n", capsys.readouterr().err)
