"""What a profile's columns are taken for: factors, MW by system, area, zone or bus, or capacity."""

import json

import pandas as pd
import pytest
from grids import close

import lmp_pyomo as lmp
from lmp_pyomo.cli import main


@pytest.fixture
def case():
    case = lmp.load_case("pjm5")
    case.buses["load_mw"] = [0, 200, 400, 300, 0]
    case.buses["area"] = [1, 1, 1, 2, 2]
    case.buses["zone"] = [7, 7, 8, 8, 8]
    case.buses["region"] = ["West", "West", "West", "N.Y.C.", "N.Y.C."]
    return case


@pytest.fixture
def run(case, tmp_path):
    def run(text, **options):
        (tmp_path / "p.csv").write_text(text)
        return lmp.time_series(case, tmp_path / "p.csv", **options)

    return run


def forms(name, values, folder):
    series = pd.Series(values, name=name)
    series.to_csv(folder / "p.csv")
    return series, series.to_frame(), folder / "p.csv"


@pytest.mark.parametrize(
    "name", ["Brighton", "park city", "gen 5", "Wind", "solar_cf", "PV", "price", "Brighton (MW)"]
)
def test_other_quantities_never_scale_the_loads(case, tmp_path, name):
    for given in forms(name, [0.8, 0.4], tmp_path):
        with pytest.raises(lmp.LmpError, match="but this table sets the loads"):
            lmp.time_series(case, given)
        close(lmp.time_series(case, given, loads_by="factor").load_mw[2], [160, 80])


@pytest.mark.parametrize("name", ["Brigton", "Hornsdale", "wind load factor"])
def test_an_unknown_header_scales_them_with_a_warning(case, tmp_path, name):
    for given in forms(name, [0.8, 0.4], tmp_path):
        with pytest.warns(lmp.LmpWarning, match="is read as factors on all loads"):
            close(lmp.time_series(case, given).load_mw[2], [160, 80])


@pytest.mark.parametrize("name", [None, "scale", "x"])
def test_thousands_are_not_factors(case, tmp_path, name):
    for given in forms(name, [1080, 450], tmp_path):
        with pytest.raises(lmp.LmpError, match=r"too much for factors.*loads_by='system'"):
            lmp.time_series(case, given)
        close(lmp.time_series(case, given, loads_by="system").load_mw[2], [240, 100])


@pytest.mark.parametrize(
    ("text", "options", "loads"),
    [
        ("hour,Load (MW)\n1,450", {}, [100, 200, 150]),
        ("hour,demand\n1,450", {}, [100, 200, 150]),
        ("hour,load\n1,0.5", {}, [100, 200, 150]),
        ("hour,b,C (MW)\n1,10,20", {}, [10, 20, 300]),
        ("hour,Area 1,AREA_2,Total\n1,300,330,630", {}, [100, 200, 330]),
        ("hour,zone 8\n1,350", {}, [200, 200, 150]),
        ("hour,Area 1,D\n1,300,30", {}, [100, 200, 30]),
        ("hour,1,2\n1,300,330", {"loads_by": "area"}, [100, 200, 330]),
        ("hour,7,8\n1,100,350", {}, [100, 200, 150]),
        ("hour,WEST,N.Y.C.\n1,300,330", {"loads_by": "region"}, [100, 200, 330]),
        ("hour,COAST,x\n1,330,n/a", {"columns": {"Coast": "Area 1", "x": None}}, [110, 220, 300]),
        ("hour,area,MW\n1,1,300\n1,2,330", {}, [100, 200, 330]),
        ("hour,area,MW\n1,2,330", {}, [200, 400, 330]),
        (
            "Time Stamp,Time Zone,Name,PTID,Load\n"
            "07/15/2026 00:00:00,EDT,N.Y.C.,61761,330\n07/15/2026 00:00:00,EDT,WEST,61752,300",
            {"loads_by": "region"},
            [100, 200, 330],
        ),
    ],
)
def test_loads_are_shared(run, case, text, options, loads):
    found = run(text, **options)
    close(found.load_mw.iloc[0], [0, *loads, 0])
    case.buses["load_mw"] = [0, *loads, 0]
    close(found.lmp.iloc[0], lmp.solve(case).buses["lmp"])


def test_shared_loads_keep_their_power_factors(run, case):
    found = run("hour,Area 1\n1,660", method="acopf")
    case.buses[["load_mw", "load_mvar"]] = case.buses[["load_mw", "load_mvar"]].mul(
        [1.1, 1.1, 1.1, 1, 1], axis=0
    )
    close(found.lmp.iloc[0], lmp.solve(case, "acopf").buses["lmp"], 1e-3)


def test_numbers_that_are_buses_and_areas_stay_buses(run):
    with pytest.warns(lmp.LmpWarning, match="read as buses; .* loads_by='area'"):
        close(run("hour,1,2\n1,30,330").load_mw.iloc[0], [30, 330, 400, 300, 0])


def test_aemo_and_iso_new_england(run):
    text = "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\nSA1,2026/10/01 00:05:00,450,-9,TRADE"
    with pytest.warns(lmp.LmpWarning, match="only column 'TOTALDEMAND' is read, and not 'RRP'"):
        close(run(text).load_mw[2], [100])
    found = run(
        '"C","Hourly System Load"\n"C","Report for: 07/20/2026"\n'
        '"H","Date","Hour Ending","Total Load"\n"H","Date","HE","MWh"\n'
        '"D","07/20/2026","01",450\n"D","07/20/2026","02",900\n"T","2 lines"\n'
    )
    close(found.load_mw[2], [100, 200])
    assert found.lmp.index[0] == pd.Timestamp("2026-07-20")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,Area 3\n1,5", "'Area 3' is not any bus's area"),
        ("hour,8\n1,5", "not all buses .* loads_by='zone'"),
        ("hour,Area 1,B\n1,5,5", "two columns are for bus 2"),
        ("hour,B,Gen 3\n1,5,5", "'Gen 3' is not the number or name of a bus"),
        ("hour,Load (kW)\n1,5000", "is not in MW"),
        ("hour,B ($/MWh)\n1,50", "is not in MW"),
        ("t,Load (MWh)\n2026-01-01 00:00,400\n2026-01-01 00:30,400", "is not in MW"),
        ("hour,load (%)\n1,80", "is not in MW"),
        ("hour,Forecast Load,Actual Load\n1,500,600", "no one of .* columns="),
        ("hour,bus,LMP\n1,2,30\n1,3,35", "'LMP' does not hold loads"),
        ("hour,bus,MW\n1,2,30\n1,3,35\n2,2,30", "line 4: this period has no row for 'bus 3'"),
    ],
)
def test_columns_that_are_unclear_are_refused(run, text, message):
    with pytest.raises(lmp.CaseError, match=message):
        run(text)


def test_an_area_without_load_cannot_share_any(run, case):
    case.buses.loc[5, "area"] = 3
    with pytest.raises(lmp.CaseError, match="cannot be shared among its buses"):
        run("hour,Area 3\n1,50")


def test_availability_in_mw(case):
    wanted = lmp.time_series(case, availability={5: [0.5, 0.25]})
    for options in (
        {"availability": {"BRIGHTON (MW)": [300, 150]}},
        {"availability": {"W": [300, 150]}, "availability_in": "mw", "columns": {"W": 5}},
    ):
        found = lmp.time_series(case, **options)
        close(found.dispatch[5], [300, 150])
        close(found.lmp, wanted.lmp)
    for table, message in [
        ({5: [300]}, "pass availability_in='mw'"),
        ({"Brighton (MW)": [601]}, "between 0 and the generator's pmax_mw"),
        ({"Brighton ($/MWh)": [1]}, "is not given in MW or as fractions"),
        ({"Bus 5": [1]}, "not the number or name of a generator"),
    ]:
        with pytest.raises(lmp.UsageError, match=message):
            lmp.time_series(case, availability=table)


def test_the_flags(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("Date,HE,NYC,x\n02/01/26,1,450,3\n")
    (tmp_path / "b.csv").write_text("time,W\n2026-01-01 23:00Z,100\n")
    command = ["time-series", "pjm5", str(tmp_path / "a.csv"), "--json", "--loads-by", "area"]
    command += ["--availability", str(tmp_path / "b.csv"), "--availability-in", "mw"]
    command += ["--column", "NYC=1", "--column", "x=", "--column", "W=Brighton"]
    assert main([*command, "--timezone", "Europe/Berlin", "--date-format", "%d/%m/%y"]) == 0
    saved = json.loads(capsys.readouterr().out)
    assert saved["lmp"][0]["period"] == "2026-01-02 00:00:00+01:00"
    assert saved["lmp"][0]["4"] == pytest.approx(30)
    assert saved["dispatch"][0]["5"] == pytest.approx(100)
