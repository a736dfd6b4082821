"""Tables in the layout of RTS-GMLC, for a small grid made up here."""

from datetime import date
from math import inf

import numpy as np
import pandas as pd
import pytest

import lmp_pyomo as lmp
from lmp_pyomo.case import operating_limits

pytestmark = pytest.mark.filterwarnings("ignore:.*prices may differ")

TABLES = {
    "bus": """Bus ID,Bus Name,BaseKV,Bus Type,MW Load,MVAR Load,V Mag,V Angle,MW Shunt G,\
MVAR Shunt B,Area,Zone,lat,lng
11,Ash,230,Ref,30,5,1,0,0,0,1,7,33,-113
12,Beech,230,PQ,10,2,1,0,0,0,1,8,34,-114
21,Cedar,230,PV,50,9,1,0,0,0,2,9,35,-115
""",
    "branch": """UID,From Bus,To Bus,R,X,B,Cont Rating,LTE Rating,STE Rating,Tr Ratio,Length
L1,11,12,0.01,0.1,0.02,100,110,120,0,5
L2,12,21,0.01,0.1,0,90,95,99,1.02,0
""",
    "dc_branch": "UID,From Bus,To Bus,MW Load,R Line\nD1,11,21,25,5\n",
    "storage": """GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position
battery,lower,9,9,tail
battery,upper,0.06,0.02,head
tower,salt,1,0,head
""",
    "reserves": """Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,\
Eligible Device Categories,Eligible Device SubCategories,Direction
Spin_Up_R1,600,4,1,(Generator),"(Coal,Wind)",Up
Spin_Up_R2,300,6,2,(Generator),"(Gas CT,Wind)",Up
Reg_Up,300,7,"(1,2)",(Generator),(Coal),Up
""",
    "simulation_objects": "Simulation_Parameters,DAY_AHEAD\nPeriod_Resolution,3600\n",
    "timeseries_pointers": """Simulation,Category,Object,Parameter,Scaling Factor,Data File
DAY_AHEAD,Area,1,MW Load,99,../SERIES/all.csv
DAY_AHEAD,Area,2,MW Load,99,../series/all.csv
DAY_AHEAD,Generator,wind,PMax MW,99,../series/all.csv
DAY_AHEAD,Generator,dam,PMax MW,99,../series/all.csv
DAY_AHEAD,Generator,dam,PMin MW,99,../series/all.csv
DAY_AHEAD,Generator,salt,Natural_Inflow,99,../series/absent.csv
DAY_AHEAD,Reserve,Spin_Up_R1,Requirement,1,../series/all.csv
DAY_AHEAD,Reserve,Reg_Up,Requirement,1,../series/absent.csv
REAL_TIME,Area,1,MW Load,99,../series/absent.csv
""",
}
COAL = {
    "PMin MW": 80,
    "PMax MW": 200,
    "Ramp Rate MW/Min": 2,
    "Min Down Time Hr": 4,
    "Min Up Time Hr": 6,
    "Start Time Hot Hr": 2,
    "Start Time Warm Hr": 9,
    "Start Time Cold Hr": 20,
    "Start Heat Hot MBTU": 100,
    "Start Heat Warm MBTU": 200,
    "Start Heat Cold MBTU": 300,
    "Non Fuel Start Cost $": 50,
    "Non Fuel Shutdown Cost $": 30,
    "Fuel Price $/MMBTU": 2,
    "VOM": 1,
    "Output_pct_0": 0.400000001,
    "Output_pct_1": 0.7,
    "Output_pct_2": 1,
    "Output_pct_3": "NA",
    "HR_avg_0": 12000,
    "HR_incr_1": 9000,
    "HR_incr_2": 10000,
    "HR_incr_3": "NA",
}
UNITS = [
    ("coal", 11, "STEAM", "Coal", COAL),
    ("battery", 12, "STORAGE", "Storage", {"PMax MW": 20, "Pump Load MW": 15}),
    ("gas", 21, "CT", "Gas CT", COAL | {"Min Down Time Hr": 24, "Ramp Rate MW/Min": 5}),
    ("wind", 12, "WIND", "Wind", {"PMax MW": 60, "Ramp Rate MW/Min": 60}),
    ("tower", 21, "CSP", "CSP", {"PMax MW": 70}),
    ("dam", 21, "HYDRO", "Hydro", {"PMax MW": 10, "Ramp Rate MW/Min": 10}),
    ("condenser", 12, "SYNC_COND", "Sync_Cond", {"QMax MVAR": 40}),
]


@pytest.fixture
def folder(tmp_path):
    for name in ("SourceData", "series"):
        (tmp_path / name).mkdir()
    for name, text in TABLES.items():
        (tmp_path / "SourceData" / f"{name}.csv").write_text(text)
    common = dict.fromkeys([*COAL, "MW Inj", "MVAR Inj", "QMin MVAR", "QMax MVAR"], 0)
    common |= {"Fuel": "", "V Setpoint p.u.": 1, "Pump Load MW": 0}
    common |= {"Storage Roundtrip Efficiency": 81}
    keys = ("GEN UID", "Bus ID", "Unit Type", "Category")
    rows = [dict(zip(keys, unit)) | common | unit[-1] for unit in UNITS]
    pd.DataFrame(rows).to_csv(tmp_path / "SourceData" / "gen.csv", index=False)
    t = np.arange(48)
    series = {"Year": 2020, "Month": 2, "Day": 28 + t // 24, "Period": 1 + t % 24}
    series |= {"1": 100 + 4 * t, "2": 90, "wind": t, "dam": 7, "Spin_Up_R1": t / 2}
    pd.DataFrame(series).to_csv(tmp_path / "series" / "all.csv", index=False)
    return tmp_path


def test_the_network(folder):
    case = lmp.load_horizon(folder).case
    columns = ["name", "type", "zone", "longitude"]
    assert case.buses.loc[11, columns].tolist() == ["Ash", "reference", 1, -113]
    assert case.branches.loc[2, ["rating_mw", "rating_c_mw", "tap"]].tolist() == [90, 99, 1.02]
    assert case.links.loc[1, ["to_bus", "pmin_mw", "pmax_mw"]].tolist() == [21, -25, 25]


def test_the_units(folder):
    case = lmp.load_horizon(folder).case
    assert case.generators["name"].tolist() == ["coal", "gas", "wind", "dam", "condenser"]
    # 80 MW at 12 MMBTU/MWh, 2 $/MMBTU and 1 $/MWh; then 60 MW at 19 and at 21 $/MWh.
    points = case.cost_points.query("generator == 1")[["mw", "cost"]]
    assert np.allclose(points, [[80, 2000], [140, 3140], [200, 4400]], rtol=1e-12)
    assert case.startup_costs.values.tolist() == [[1, 4, 250], [1, 9, 450], [1, 20, 650]]
    limits = operating_limits(case)
    assert limits["initial_mw"].isna().all()
    limits = limits.drop(columns="initial_mw")
    assert limits.loc[1].tolist() == [True, False, 0, 30, 6, 4, 6, 120, 120, 120, 120]
    assert limits.loc[2, ["startup", "startup_mw"]].tolist() == [650, inf]  # always cold
    assert limits["committable"].tolist() == [True, True, False, False, False]
    store = case.storage.loc[1, "charge_mw":"final_mwh"].tolist()
    assert store == pytest.approx([15, 20, 60, 0.9, 0.9, 20, 20])
    assert case.reserve_requirements[["zone", "mw"]].values.tolist() == [[1, 4], [2, 6]]
    assert case.reserve_offers.values.tolist() == [[1, 20, 0], [2, 25, 0], [3, 60, 0]]


def test_the_series(folder):
    horizon = lmp.load_horizon(folder / "SourceData", start="2020-02-28 23:00", periods=2)
    assert horizon.loads.index.equals(pd.date_range("2020-02-28 23:00", periods=2, freq="h"))
    assert horizon.loads.to_dict("list") == {11: [144, 147], 12: [48, 49], 21: [90, 90]}
    assert horizon.availability.to_dict("list") == {3: [23, 24], 4: [7, 7]}
    assert horizon.minimum_output.to_dict("list") == {4: [7, 7]}
    assert horizon.reserve_requirements.to_dict("list") == {1: [11.5, 12]}
    for start, day in ((None, 28), (date(2020, 2, 29), 29)):
        assert lmp.load_horizon(folder, start=start).loads.index.day.tolist() == [day] * 24


def edit(folder, name, old, new):
    path = next(folder.glob(f"*/{name}.csv"))
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_one_warning_names_what_is_left_out(folder):
    edit(folder, "branch", "Length", "Status")
    edit(folder, "timeseries_pointers", "REAL_TIME,Area,1,MW Load", "DAY_AHEAD,Generator,gas,VOM")
    (folder / "SourceData" / "initial_status.csv").write_text("coal\n5\n")
    with pytest.warns(lmp.LmpWarning) as caught:
        notes = " ".join(lmp.load_horizon(folder).notes)
    assert len(caught) == 1 and "salt" not in notes
    for words in ("Reg_Up", "tower", "DC lines", "VOM of gas", "'Status'", "initial_status.csv"):
        assert words in str(caught[0].message) and words in notes


def test_the_optional_tables(folder):
    for name in ("dc_branch", "reserves"):
        (folder / "SourceData" / f"{name}.csv").unlink()
    horizon = lmp.load_horizon(folder)
    assert horizon.case.links.empty and horizon.reserve_requirements is None


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("bus", "12,Beech", "11,Beech", "bus.csv, line 3: '11' .* is given twice"),
        ("bus", "Ref", "Swing", "line 2: 'Swing' .* is not PQ, PV or Ref"),
        ("branch", "L2,12", "L2,13", r"line 3 \(L2\): '13' .* is not in bus.csv"),
        ("branch", "Cont Rating", "Rating", "branch.csv: has no column 'Cont Rating'"),
        ("gen", "STEAM", "FUSION", r"gen.csv, line 2 \(coal\): 'FUSION'"),
        ("gen", "12000", "NA", r"\(coal\): 'NA' in the column 'HR_avg_0' is not a number"),
        ("gen", "9000", "19000", r"\(coal\): .* heat-rate curve are not convex"),
        ("gen", "100,200,300", "100,400,300", r"\(coal\): .* must not fall"),
        ("storage", "0.02,head", "0.2,head", "line 3: '0.2' .* is above Max Volume"),
        ("storage", "0.02,head", "0.02,top", r"\(battery\): .* whose position is head"),
        ("reserves", "600,4,1,", "600,4,5,", r"\(Spin_Up_R1\): Eligible Regions must be"),
        ("reserves", "300,6,2,", "300,6,1,", r"\(Spin_Up_R2\): shares an area"),
        ("timeseries_pointers", "SERIES/all", "SERIES/none", "line 2: the file .* is not there"),
        ("timeseries_pointers", "wind,PMax", "breeze,PMax", r"\(wind\): .* no day-ahead row"),
        ("timeseries_pointers", "Area,2", "Area,3", "no row for the MW Load of area 2"),
        (
            "all",
            "104,90,1,",
            "104,90,61,",
            "all.csv, line 3: '61' .* is above the generator's PMax",
        ),
        ("all", "2020,2,28,2,", "2020,2,30,2,", "line 3: '30' .* makes no date"),
        ("all", "2020,2,28,2,", "2020,2,27,2,", "has no row for 2020-02-27 02:00"),
    ],
)
def test_bad_data(folder, name, old, new, message):
    edit(folder, name, old, new)
    with pytest.raises(lmp.CaseError, match=message):
        lmp.load_horizon(folder)


@pytest.mark.parametrize(
    ("start", "periods", "message"),
    [
        ("2021-01-01", None, "The data run from 2020-02-28"),
        ("2020-02-29", 25, "only 24 periods"),
        *((start, None, "start must be") for start in ("02/28/2020", 5, "2020-02-28 00:00Z")),
    ],
)
def test_a_span_that_is_not_there(folder, start, periods, message):
    with pytest.raises(lmp.UsageError, match=message):
        lmp.load_horizon(folder, start=start, periods=periods)
