"""The quantities, units and zones that headers state are honoured or refused, but never dropped."""

import ast
import re

import pandas as pd
import pytest
from grids import close

import lmp_pyomo as lmp


@pytest.fixture
def run(tmp_path):
    def run(profiles=None, **given):
        for name, text in {"profiles": profiles, **given}.items():
            if isinstance(text, str) and "\n" in text:
                given[name] = tmp_path / f"{name}.csv"
                given[name].write_text(text, encoding="utf-8")
            elif text is not None:
                given[name] = text
        return lmp.time_series("pjm5", **given)

    return run


def long(argument, header, value):
    key, name = ("Bus", "B") if argument == "profiles" else ("Generator", "Brighton")
    return {argument: f"hour,{key},{header}\n1,{name},{value}\n"}


WRONG = {
    "profiles": ["Load (MVAr)", "Qd", "Load shed (MW)", "Load (kW)", "Load (100 MW)", "Wind (MW)"],
    "availability": ["Outage (MW)", "Unavailable capacity (MW)", "Curtailment MW", "Available %"],
    "offer_prices": ["Price (ct/kWh)", "Fuel price ($/MMBtu)", "Heat rate", "Startup cost", "MW"],
}


@pytest.mark.parametrize(("argument", "header"), [(a, h) for a in WRONG for h in WRONG[a]])
def test_values_of_another_kind_are_refused(run, argument, header):
    with pytest.raises(lmp.CaseError, match=f"{re.escape(header)}.*columns="):
        run(**long(argument, header, 1))


def test_values_of_the_right_kind_are_read(run):
    for header in ("Load", "Integrated Load", "Pd", "MW", "Value", "actual_demand_mw"):
        close(run(**long("profiles", header, 40)).load_mw[2], [40])
    close(run(**long("profiles", "x", 40), columns={"x": "Load (MW)"}).load_mw[2], [40])
    for header, value in [("MW available", 60), ("Pmax (MW)", 60), ("Capacity factor", 0.1)]:
        close(run(**long("availability", header, value)).dispatch[5], [60])
    for header in ("Price", "Offer ($/MWHr)", "Marginal cost", "cost_eur_per_mwh", "$/MWh"):
        close(run(**long("offer_prices", header, 12)).lmp[5], [12])


@pytest.mark.parametrize("value", [0.8, 800])
@pytest.mark.parametrize(
    "header", ["Load (MVAr)", "load_mva", "Load [TWh]", "Area 1 (MVAr)", "Area 1 (x)", "B (A)"]
)
def test_one_column_in_another_unit_is_refused(run, header, value):
    with pytest.raises(lmp.CaseError, match="columns="):
        run(f"hour,{header}\n1,{value}\n")


def test_brackets_that_could_hold_a_unit(run):
    for header in ("Load (W)", "Load (100 MW)", "Reactive load"):
        with pytest.raises(lmp.CaseError, match="columns="):
            run(f"hour,{header}\n1,800\n")
    for header, value in [
        ("Load (actual)", 450),
        ("Load (MW) (Ohio)", 450),
        ("scale (winter)", 0.5),
    ]:
        close(run(f"hour,{header}\n1,{value}\n").load_mw[2], [150])
    with pytest.warns(lmp.LmpWarning, match="read as factors"):
        close(run("hour,load (winter)\n1,0.5\n").load_mw[2], [150])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,Bus,Value,Unit\n1,B,400,kW", "is not in MW"),
        ("hour,Demand,Unit\n1,0.8,GW", "is not in MW"),
        ("hour,B,x\n1,400,MVAr", "line 2: 'MVAr' in column 'x'"),
        ("hour,B,UOM\n1,400,W", "line 2: 'W' in column 'UOM'"),
        ("hour,B,Unit\n1,400,MW\n2,400,kW", "line 3: .* one unit"),
        ("hour,B (MW),Unit\n1,400,kW", "states another unit"),
    ],
)
def test_a_column_of_wrong_units_is_refused(run, text, message):
    with pytest.raises(lmp.CaseError, match=message):
        run(text)


def test_a_column_of_units_is_honoured(run):
    close(run("hour,Bus,Value,Unit\n1,B,400,MW").load_mw[2], [400])
    close(run("hour,2,Unit\n1,400,MW").load_mw[2], [400])
    close(run(availability="hour,Brighton,Unit\n1,1,MW").dispatch[5], [1])
    close(run(availability="hour,Unit,Value,Units\n1,Brighton,1,MW").dispatch[5], [1])
    close(run(availability="hour,Unit,MW\n1,W,99\n1,Alta,5", columns={"W": 5}).dispatch[5], [99])


@pytest.mark.parametrize(
    ("header", "hour"),
    [
        ("Time (Europe/Berlin)", 10),
        ("Time (US/Eastern)", 16),
        ("time [america/los_angeles]", 19),
        ("Time (Etc/GMT+5)", 17),
        ("Time (ET)", 16),
        ("time_pt", 19),
        ("Time (Eastern)", 16),
        ("Eastern Standard Time", 17),
        ("Time (UTC\u22125)", 17),
        ("Time (+01:00)", 11),
        ("Time (yyyy-mm-dd hh:mm)", 12),
    ],
)
def test_zones_in_headers(run, header, hour):
    text = f"{header},scale\n2026-07-15 12:00,1\n"
    assert run(text, timezone="UTC").lmp.index[0] == pd.Timestamp(f"2026-07-15 {hour}:00Z")
    assert run(text).lmp.index[0] == pd.Timestamp("2026-07-15 12:00")


def test_a_zone_beside_numbered_hours(run):
    found = run("Date,Hour Ending (ET),scale\n2026-07-15,1,1\n")
    assert found.lmp.index[0] == pd.Timestamp("2026-07-15 04:00Z")


@pytest.mark.parametrize("zone", ["IST", "Berlin", "Central Africa Time", "AEST/AEDT", "UTC+25"])
def test_unknown_zones_are_refused_where_they_matter(run, zone):
    text = f"Time ({zone}),scale\n2026-07-15 12:00,1\n"
    assert run(text).lmp.index[0] == pd.Timestamp("2026-07-15 12:00")
    for more in ({"timezone": "UTC"}, {"availability": "Time (UTC),5\n2026-07-15 12:00,1\n"}):
        with pytest.raises(lmp.CaseError, match=r"not a known time zone.*columns="):
            run(text, **more)


def test_timezone_may_say_what_an_abbreviation_means(run):
    found = run("Time (IST),scale\n2026-07-15 12:00,1\n", timezone="Asia/Kolkata")
    assert found.lmp.index[0] == pd.Timestamp("2026-07-15 06:30Z")


def test_different_zones_never_match_by_label(run):
    noon, in_utc = "2026-07-15 12:00", "Time (UTC),5\n2026-07-15 {}:00,0.1\n"
    series = pd.Series([1.0], pd.DatetimeIndex([noon], name="Time (US/Eastern)"))
    for loads in (f"Time (US/Eastern),scale\n{noon},1\n", series):
        close(run(loads, availability=in_utc.format(16)).dispatch[5], [60])
        with pytest.raises(lmp.LmpError, match="has no period"):
            run(loads, availability=in_utc.format(12))
    assert run(series, availability=f"Time (ET),5\n{noon},1\n").lmp.index.tz is None
    with pytest.raises(lmp.CaseError, match="pass timezone="):
        run(f"Local Time,scale\n{noon},1\n", availability=in_utc.format(12))
    with pytest.raises(lmp.CaseError, match="labels that are not dates"):
        run("Hour (ET),scale\n1,1\n", availability="Hour (PT),5\n1,1\n")


@pytest.mark.parametrize("header", ["Area 1", "Zone 1"])
def test_factors_under_an_area_give_a_warning(run, header):
    with pytest.warns(lmp.LmpWarning, match="reaches 0.9 MW, and its buses have 900 MW"):
        run(f"hour,{header}\n1,0.8\n2,0.9\n")


@pytest.mark.parametrize("step", [1, -1])
def test_hour_25_may_be_the_one_that_comes_twice(run, step):
    hours = [1, 2, 25, *range(3, 25)][::step]
    text = "OPR_DT,OPR_HR,B\n" + "".join(f"2025-11-02,{hour},{hour}\n" for hour in hours)
    found = run(text, timezone="America/Los_Angeles").load_mw[2]
    instants = pd.date_range("2025-11-02 07:00Z", periods=25, freq="h")[::step]
    assert found.index.tolist() == instants.tolist()
    close(found, hours)


def test_the_advice_for_two_columns_of_loads_works(run):
    text = "hour,Load Forecast [MW],Actual Load [MW]\n1,900,450\n"
    with pytest.raises(lmp.CaseError, match=r"'Load \(MW\)'") as raised:
        run(text)
    columns = ast.literal_eval(re.search("columns=({.*})", str(raised.value))[1])
    close(run(text, columns=columns).load_mw[2], [150])


@pytest.mark.parametrize("header", ["2,3,4", "B,C,D"])
def test_a_file_of_buses_alone_is_told_what_to_add(run, header):
    with pytest.raises(lmp.CaseError, match=r"line 1: .* add a first column headed 'hour'"):
        run(f"{header}\n310,300,400\n")
    close(run(f"hour,{header}\n1,310,300,400\n").load_mw[2], [310])
    close(run(pd.DataFrame([[310, 300, 400]], columns=header.split(","))).load_mw[2], [310])
