"""The data that only some methods use: a branch's shunt conductance, and voltage limits."""

import numpy as np
import pytest
from grids import METHODS, assert_prices_are_slopes, close, edited_copy, two_buses

import lmp_pyomo as lmp
from lmp_pyomo.case import fingerprint
from lmp_pyomo.case.formats.matpower.to_mpc import to_mpc


def leaky(g_pu=0.04):
    """The cheap unit can serve the load, but not the 4 MW that the branch draws as well."""
    case = two_buses(98.0, np.inf, pmax_mw=[100.0, 200.0])
    case.branches[["g_pu", "tap"]] = g_pu, 1.02
    return case


@pytest.mark.parametrize("method", ["acopf", "iterative-ac", "iterative"])
def test_conductance_draws_what_shunts_at_the_ends_would(method):
    model, shunted = lmp.build(leaky(), method), leaky(0.0)
    shunted.buses["shunt_mw"] = [2 / 1.02**2, 2]
    result, twin = lmp.solve(model), lmp.solve(shunted, method)
    close(result.buses["lmp"], twin.buses["lmp"], 1e-3)
    close(result.losses_mw, twin.losses_mw + twin.buses["shunt_mw"].sum(), 1e-2)
    close(result.buses.at[2, "lmp"], 30)
    assert_prices_are_slopes(model, result)


@pytest.mark.parametrize("method", ["fnd", "dcopf-l"])
def test_a_loss_method_that_leaves_it_out_says_so(method):
    with pytest.warns(lmp.LmpWarning, match="leaves out the 4 MW"):
        lmp.solve(leaky(), method)


@pytest.mark.parametrize("name", ["acopf", "power_flow"])
def test_a_copy_that_leaves_it_out_says_so(tmp_path, name):
    edits = [(f"(g + m.charging_g[k] / 2) * {end}", f"g * {end}") for end in "uv"]
    path = edited_copy(tmp_path, name, *edits)
    arguments = {"method": path} if name == "acopf" else {"method": "iterative", "power_flow": path}
    with pytest.warns(lmp.LmpWarning, match="does not use m.charging_g"):
        lmp.solve(leaky(), **arguments)
    assert lmp.solve(leaky(0.0), **arguments).buses["lmp"].max() < 11


def test_branch_g_is_read_and_saved(tmp_path):
    mpc = to_mpc(leaky(0.0)) | {"branch_g": np.array([0.04])}
    assert lmp.load_case(mpc).branches.at[1, "g_pu"] == 0.04
    with pytest.warns(lmp.LmpWarning, match="MATPOWER will leave it out"):
        leaky().save(tmp_path / "c.m")
    assert fingerprint(lmp.load_case(tmp_path / "c.m")) == fingerprint(leaky())


@pytest.mark.parametrize("method", METHODS)
def test_a_method_checks_only_the_voltage_data_that_it_uses(method):
    case, record = two_buses(), lmp.methods.registry.METHODS[method]
    case.buses[["vmin_pu", "vmax_pu"]] = 0.0
    case.generators[["qmin_mvar", "qmax_mvar"]] = 5.0, -5.0
    if record.reactive:
        with pytest.raises(lmp.CaseError, match="vmax_pu 0 is not positive"):
            lmp.solve(case, method)
        return
    if not record.power_flow:
        case.generators["vg_pu"] = case.buses["load_mvar"] = np.nan
    result = lmp.solve(case, method)
    close(result.buses["lmp"], lmp.solve(two_buses(), method).buses["lmp"])
    assert result.verify(case).checks.at["units maximise profit", "holds"] or method == "tlf"


def test_a_unit_that_does_not_hold_its_voltage_supplies_its_stored_mvar():
    case, twin = two_buses(rating=np.inf), two_buses(rating=np.inf)
    case.generators[["holds_voltage", "q_mvar"]] = [[True, 0.0], [False, -30.0]]
    twin.generators.loc[2, "in_service"] = 0
    twin.buses.loc[2, "load_mvar"] = 30.0
    found, expected = (lmp.solve(one, "iterative").buses for one in (case, twin))
    close(found[["lmp", "vm_pu"]], expected[["lmp", "vm_pu"]])
    assert found.at[2, "vm_pu"] < 0.97


def test_a_full_branch_whose_rating_was_a_current_is_named():
    case = two_buses()
    case.branches["limits_current"] = True
    close(lmp.solve(case).buses["lmp"], [10, 30])
    with pytest.warns(lmp.LmpWarning, match="ratings of branches 1 limit MVA here"):
        lmp.solve(case, "acopf")
