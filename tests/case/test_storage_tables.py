import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lmp_pyomo as lmp
from lmp_pyomo.case import checked, fingerprint

SIZES = {"bus": 2, "charge_mw": 10, "discharge_mw": 10, "energy_mwh": 40}
HEADER = "bus,charge_mw,discharge_mw,energy_mwh"


def with_store(**cells):
    case = lmp.load_case("pjm5")
    case.add("storage", **SIZES | cells)
    return case


def with_table(**columns):
    case = lmp.load_case("pjm5")
    return lmp.Case(case.buses, case.generators, case.branches, storage=pd.DataFrame([columns]))


def test_a_store_takes_its_defaults():
    case = checked(with_table(id=7, **SIZES))
    store = case.storage.loc[7]
    assert case.storage.index.name == "store" and "id" not in store
    assert store[["charge_efficiency", "discharge_efficiency", "in_service"]].tolist() == [1, 1, 1]
    assert store[["initial_mwh", "final_mwh"]].isna().all()
    assert not store[["cyclic", "one_direction_only"]].any()
    assert "storage=1" in repr(case) and "40.0 MWh" in case._repr_html_()
    assert fingerprint(case) != fingerprint(lmp.load_case("pjm5"))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"bus": 9}, "bus 9 is not in buses"),
        ({"charge_mw": -1}, "charge_mw -1 is negative"),
        ({"energy_mwh": np.nan}, "energy_mwh NaN is not a number"),
        ({"charge_efficiency": 95}, "charge_efficiency 95 is not a fraction"),
        ({"discharge_efficiency": 0}, "discharge_efficiency 0 is not a fraction"),
        ({"initial_mwh": 41}, "initial_mwh 41 is above energy_mwh 40"),
        ({"final_mwh": -1}, "final_mwh -1 is negative"),
        ({"energy_mwh": np.inf, "final_mwh": np.inf}, "final_mwh inf is not finite"),
        ({"cyclic": True, "initial_mwh": 0}, "initial_mwh 0 is given, but a cyclic"),
        ({"cyclic": True, "final_mwh": 5}, "final_mwh 5 is given, but a cyclic"),
        ({"one_direction_only": True, "charge_mw": np.inf}, "charge_mw inf .*one_direction_only"),
    ],
)
def test_a_bad_store_is_refused(cells, message):
    with pytest.raises(lmp.CaseError, match=f"pjm5: storage, row 1: {message}"):
        checked(with_store(**cells))


def test_an_idle_store_is_not_checked():
    checked(with_store(in_service=False, charge_efficiency=95))


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([(1, 8, 90), (2, 8, 10), (1, 2, 50), (1, 12, 90)], None),
        ([(1, 2, 50), (2, 2, 5), (1, 2, 60)], "row 3: off_h 2 is repeated for generator 1"),
        ([(1, 8, 40), (1, 2, 50)], "row 1: cost 40 is below the cost after a shorter time"),
        ([(1, -1, 40)], "row 1: off_h -1 is negative"),
        ([(1, 1, np.inf)], "row 1: cost inf is not finite"),
        ([(9, 1, 40)], "row 1: generator 9 is not in generators"),
    ],
)
def test_startup_costs_rise_with_the_time_off(steps, message):
    case = lmp.load_case("pjm5")
    case.startup_costs = pd.DataFrame(steps, columns=["generator", "off_h", "cost"])
    if message is None:
        assert checked(case).startup_costs.index.name == "step"
        return
    with pytest.raises(lmp.CaseError, match=f"startup_costs, {message}"):
        checked(case)


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("charge_eficiency", "charge_efficiency"),
        ("efficiency", "charge_efficiency"),
        ("efficiency_dispatch", "discharge_efficiency"),
        ("state_of_charge_initial", "initial_mwh"),
        ("cylic", "cyclic"),
    ],
)
def test_a_misspelt_header_gets_help(header, meant):
    with pytest.warns(lmp.LmpWarning, match=f"'{header}' is kept but not used; .* {meant}"):
        with_table(**SIZES, **{header: 1})


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "buses.csv").write_text("bus,load_mw\n1,0\n2,0\n")
    (tmp_path / "generators.csv").write_text("bus,cost_c1\n1,10\n")
    return tmp_path


def test_a_hand_typed_table_is_read(folder):
    text = "ID;Bus;Charge (MW);Discharge (MW);Capacity (MWh);Initial (MWh)\n3;2;1,5;2;8;\n"
    (folder / "storage.csv").write_text(text)
    store = lmp.load_case(folder).storage.loc[3]
    assert (store["charge_mw"], store["energy_mwh"]) == (1.5, 8) and np.isnan(store["initial_mwh"])


def test_a_misspelt_required_header_is_an_error(folder):
    (folder / "storage.csv").write_text(HEADER.replace("energy", "enrgy") + "\n2,1,1,4\n")
    with (
        pytest.warns(lmp.LmpWarning, match="did you mean energy_mwh"),
        pytest.raises(lmp.CaseError, match="column energy_mwh is missing"),
    ):
        lmp.load_case(folder)


@pytest.mark.parametrize("text", ["site,volume\nLake,5\n", "bus,power\n1,5\n"])
def test_a_file_of_the_users_own_is_neither_read_nor_replaced(folder, text):
    (folder / "storage.csv").write_text(text)
    for _ in range(2):
        with pytest.warns(lmp.LmpWarning, match="not read: storage, because it lacks .*charge_mw"):
            lmp.load_case(folder).save(folder)
    assert (folder / "storage.csv").read_text() == text


def test_a_save_replaces_stores_that_were_dropped(folder):
    (folder / "storage.csv").write_text(HEADER + "\n2,1,1,4\n")
    lmp.load_case("pjm5").save(folder)
    assert lmp.load_case(folder).storage.empty


def test_an_earlier_version_has_no_storage(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "saved" / "version2", tmp_path / "c")
    before = fingerprint(lmp.load_case(folder))
    (folder / "storage.csv").write_text(HEADER + "\n7,1,1,4\n")
    with pytest.warns(lmp.LmpWarning, match="set format_version to 3"):
        assert fingerprint(lmp.load_case(folder)) == before


def test_single_periods_ignore_stores_and_say_so_once():
    plain, case = lmp.load_case("pjm5"), with_store()
    scale = [0.8, 0.9, 1.0]
    with warnings.catch_warnings():
        warnings.simplefilter("error", lmp.LmpWarning)
        result, series = lmp.solve(case), lmp.time_series(case, scale)
    pd.testing.assert_frame_equal(result.buses, lmp.solve(plain).buses)
    pd.testing.assert_frame_equal(series.lmp, lmp.time_series(plain, scale).lmp)
    for notes in (result.notes, series.notes):
        assert len(notes) == 1 and "store in service is ignored" in notes[0]
    case.add("storage", **SIZES)
    assert "2 stores in service are ignored" in lmp.solve(lmp.build(case)).notes[0]
    assert not lmp.solve(with_store(in_service=False)).notes
