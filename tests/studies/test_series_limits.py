"""A series has the link flows and the binding limits that a solve of each period gives."""

import numpy as np
import pandas as pd
import pytest
from addon_cases import with_interface
from grids import close

import lmp_pyomo as lmp
from lmp_pyomo.batch.checkpoint import Checkpoint

FACTORS = pd.Series([0.5, 0.9, 1.0, 3.0, 1.05], ["a", "b", "c", "too much", "d"])


def linked(limit="rating"):
    case = lmp.load_case("pjm5")
    case.add("links", from_bus=5, to_bus=3, pmax_mw=30, loss_rate=0.02)
    if limit == "angle":
        case.branches.loc[6, "angle_min_deg"] = -3.0
    return with_interface(case, (6,), (1,), min_mw=-200.0) if limit == "interface" else case


def limits_of(result):
    """Read the limits from a result's public tables, apart from the code under test."""
    found = {}
    for k, row in result.branches.iterrows():
        found["rating", k, 0, row["direction"]] = row["shadow_price"]
        found["angle", k, 0, "reverse"] = row["mu_angmin"]
        found["angle", k, 0, "forward"] = row["mu_angmax"]
    if "interface_limit" in result._duals:
        for k, dual in result.duals("interface_limit").items():
            found["interface", k, 0, "forward" if dual < 0 else "reverse"] = abs(dual)
    if "security" in result._duals:
        for (k, lost, side), dual in result.duals("security").items():
            found["security", k, lost, "forward" if side > 0 else "reverse"] = abs(dual)
    return {key: price for key, price in found.items() if price > 1e-6}


@pytest.mark.parametrize(
    ("limit", "options"),
    [
        ("rating", {}),
        ("angle", {}),
        ("angle", {"method": "fnd"}),
        ("interface", {}),
        ("security", {"contingencies": [1, 3]}),
    ],
)
def test_each_period_is_as_its_own_solve(limit, options):
    with pytest.warns(lmp.LmpWarning, match="1 of 5 periods could not be solved"):
        series = lmp.time_series(linked(limit), FACTORS, **options)
    binding = series.binding
    assert limit in binding["limit"].tolist()
    assert binding["period"].tolist() == FACTORS.index[binding.index].tolist()
    assert 3 not in binding.index and series.link_flows.iloc[3].isna().all()
    for n in (0, 2, 4):
        case = linked(limit)
        case.buses["load_mw"] *= FACTORS.iloc[n]
        single = lmp.solve(case, **options)
        close(series.link_flows.iloc[n], single.links["flow_mw"], 1e-3)
        rows = binding[binding.index == n].fillna({"lost": 0})
        found = rows.set_index(["limit", "element", "lost", "direction"])["shadow_price"]
        assert found.to_dict() == pytest.approx(limits_of(single), rel=1e-4)


def test_workers_and_resuming_change_nothing(tmp_path, monkeypatch):
    factors, out, save = np.linspace(1.05, 0.6, 30), tmp_path / "series.json", Checkpoint.save

    def run(**options):
        return lmp.time_series(linked(), factors, contingencies=[1, 3], **options)

    def save_and_stop(*given):
        save(*given)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "save", save_and_stop)
        run(out=out)
    whole, resumed = run(), run(out=out, workers=2)
    assert "Resumed: 25 of 30" in resumed.notes[0] and whole.binding.loc[[0], "lost"].notna().any()
    for found in (resumed, lmp.load_result(out)):
        pd.testing.assert_frame_equal(found.binding, whole.binding, check_exact=True)
        pd.testing.assert_frame_equal(found.link_flows, whole.link_flows, check_exact=True)
