"""Tables headed by other tools' names or by plain English, and columns that are not used."""

import re

import pandas as pd
import pytest
from grids import close

import lmp_pyomo as lmp
from lmp_pyomo.case import checked, fingerprint
from lmp_pyomo.case.formats.matpower.columns import IDX_DCLINE, IDX_FUNCTIONS, LAYOUT
from lmp_pyomo.case.tables import headers
from lmp_pyomo.case.tables.aliases import NAMES
from lmp_pyomo.case.tables.schema import TABLES

ROWS = {
    "buses": "2,100\n1,0\n3,200\n4,80\n",
    "generators": "1,400,20\n3,200,45\n4,50,1\n",
    "branches": "1,2,.1,150\n2,3,.1,999\n3,4,.1,100\n4,1,.1,120\n",
}
OURS = {
    "buses": "bus,load_mw",
    "generators": "bus,pmax_mw,cost_c1",
    "branches": "from_bus,to_bus,x_pu,rating_mw",
}


def load(folder, **named):
    for table, header in (OURS | named).items():
        (folder / f"{table}.csv").write_text(f"{header}\n{ROWS.get(table, '')}", encoding="utf-8")
    return lmp.load_case(folder)


@pytest.mark.parametrize(
    ("buses", "generators", "branches"),
    [
        ("bus_i,Pd", "bus,Pmax,c1", "fbus,tbus,x,rateA"),
        ("BUS_I,PD", "GEN_BUS,PMAX,cost_c1", "F_BUS,T_BUS,BR_X,RATE_A"),
        ("Bus ID,MW Load", "Bus ID,PMax MW,cost_c1", "From Bus,To Bus,X,Cont Rating"),
        (
            "Bus No.,Demand (MW)",
            "Node,Installed capacity (MW),Marginal cost ($/MWh)",
            "From,To,Reactance (p.u.),Line rating (MW)",
        ),
        ("Bus #,Load in MW", "Bus,PG max,Price [€/MWh]", "from,to,X (per unit),MVA limit"),
    ],
)
def test_the_usual_names_give_the_same_case(tmp_path, buses, generators, branches):
    case = load(tmp_path, buses=buses, generators=generators, branches=branches)
    assert fingerprint(case) == fingerprint(load(tmp_path))
    frames = [pd.read_csv(tmp_path / f"{table}.csv") for table in OURS]
    for frame, header in zip(frames, (buses, generators, branches)):
        frame.columns = header.split(",")
    frames[0] = frames[0].set_index(buses.split(",")[0])
    assert fingerprint(lmp.Case(*frames)) == fingerprint(case)
    close(lmp.solve(case).buses["lmp"].sort_index(), [20, 57.5, 45, 32.5])


def test_each_constant_of_matpower_names_the_column_at_its_place():
    numbers = {field: IDX_FUNCTIONS[f"idx_{field}"] for field in ("bus", "gen")}
    numbers |= {"branch": IDX_FUNCTIONS["idx_brch"], "dcline": IDX_DCLINE}
    for field, (table, _, names) in LAYOUT.items():
        by_place = {place: constant for constant, place in numbers[field].items()}
        for place, column in enumerate(names.split(), 1):
            if column in TABLES[table].headers:
                assert headers.match_all(table, [by_place[place]]) == [column]


def test_no_name_stands_for_two_columns():
    for table, columns in NAMES.items():
        for column, names in columns.items():
            assert set(headers.match_all(table, names)) == {column}, (table, column)


@pytest.mark.parametrize(
    ("table", "header", "unused", "column"),
    [
        ("buses", "bus,Pd (kW)", "Pd (kW)", "load_mw"),
        ("buses", "bus,Load (p.u.)", "Load (p.u.)", "load_mw"),
        ("buses", "bus,load_mw (%)", "load_mw (%)", "load_mw"),
        ("generators", "bus,Pmax_GW,cost_c1", "Pmax_GW", "pmax_mw"),
        ("generators", "bus,pmax_mw,Cost ($/kWh)", "Cost ($/kWh)", "cost_c1"),
        ("generators", "bus,pmax_mw,Cost ($/h)", "Cost ($/h)", "cost_c1"),
        ("branches", "from_bus,to_bus,x_pu,Rating (kA)", "Rating (kA)", "rating_mw"),
        ("branches", "from_bus,to_bus,x_pu,Rating (A)", "Rating (A)", "rating_mw"),
        ("branches", "from_bus,to_bus,x_pu,Limit %", "Limit %", "rating_mw"),
    ],
)
def test_a_name_in_other_units_is_not_taken(tmp_path, table, header, unused, column):
    with pytest.warns(lmp.LmpWarning, match=f"{re.escape(unused)}.*not used.*{column}"):
        case = load(tmp_path, **{table: header})
    assert unused in getattr(case, table)


@pytest.mark.parametrize("header", ["X (ohm)", "X (Ω)", "X (%)", "x_ohm_per_km"])
def test_a_reactance_in_other_units_is_refused(tmp_path, header):
    with (
        pytest.warns(lmp.LmpWarning, match="its unit is not that of x_pu"),
        pytest.raises(lmp.CaseError, match=f"x_pu is missing.*{re.escape(header)}"),
    ):
        load(tmp_path, branches=f"from_bus,to_bus,{header},rating_mw")


@pytest.mark.parametrize(
    ("table", "header", "said"),
    [
        ("buses", "Knoten,load_mw", "no column bus, .* 'Knoten'"),
        ("buses", "bus,Verbrauch", "no column load_mw, .* 'Verbrauch'"),
        ("generators", "bus,Leistung,cost_c1", "no column pmax_mw, .* 'Leistung'"),
        ("generators", "bus,pmax_mw,Kosten", "no column cost_c1, .* 'Kosten'"),
        ("branches", "from_bus,to_bus,x_pu,Grenze", "no column rating_mw, .* 'Grenze'"),
    ],
)
def test_numbers_that_may_stand_for_a_missing_column_are_named(tmp_path, table, header, said):
    with pytest.warns(lmp.LmpWarning, match=said):
        load(tmp_path, **{table: header})


def test_unknown_generator_ids_are_named_if_offers_refer_to_them():
    buses, units = pd.DataFrame({"load_mw": [5]}), pd.DataFrame({"bus": 1, "id": [2, 1]})
    offers = pd.DataFrame({"Gen ID": [1, 2], "Quantity (MW)": 10, "Price": [10, 30]})
    with pytest.warns(lmp.LmpWarning, match="no column generator, .* 'id'"):
        lmp.Case(buses, units, offers=offers)
    case = lmp.Case(buses, units.rename(columns={"id": "Gen ID"}), offers=offers)
    assert lmp.solve(case).generators["p_mw"].tolist() == [0, 5]


def test_our_own_name_wins():
    case = lmp.load_case("pjm5")
    with pytest.warns(lmp.LmpWarning, match="'PMAX' is kept .* only pmax_mw counts"):
        units = lmp.Case(case.buses, case.generators.assign(PMAX=1.0)).generators
    assert units["pmax_mw"].equals(case.generators["pmax_mw"]) and (units["PMAX"] == 1).all()


def test_two_other_names_for_one_column_are_refused():
    with pytest.raises(lmp.CaseError, match="'Pd' and 'Demand' could both be load_mw"):
        lmp.Case(pd.DataFrame({"Pd": [1], "Demand": [2]}), pd.DataFrame({"bus": [1]}))


def test_columns_that_cannot_be_ours_stay_the_users():
    units = pd.DataFrame(
        {"bus": 1, "pmax_mw": 9, "Gen ID": [1, 1], "status": ["planned", "built"], "cost": 7}
    )
    offers = pd.DataFrame({"generator": [1, 2], "mw": 5, "price": 10})
    with pytest.warns(lmp.LmpWarning, match="kept but not used"):
        case = lmp.Case(pd.DataFrame({"load_mw": [1]}), units, offers=offers)
    assert {"Gen ID", "status", "cost"} <= set(case.generators)
    case.add("generators", bus=1, cost=3, status=0)
    assert case.generators["in_service"].all() and case.generators["cost_c1"].isna().all()


def test_matpowers_names_bring_its_codes():
    ends = {"fbus": 1, "tbus": 2, "x": 0.1, "rateA": 0, "status": [1, 1, 0]}
    case = lmp.Case(
        pd.DataFrame({"Pd": [0, 50]}),
        pd.DataFrame({"bus": [1, 2], "c1": [10, 30]}),
        pd.DataFrame(ends | {"angmin": [0, -360, 0], "angmax": [0, 360, 0]}),
    )
    result = lmp.solve(case)
    close(result.buses["lmp"], [10, 10])
    close(result.branches["flow_mw"], [25, 25, 0])


def test_an_unknown_header_is_quoted(tmp_path):
    with pytest.raises(lmp.CaseError, match=r"line 1: none of the headers 'von', 'nach', .* known"):
        load(tmp_path, branches="von,nach,Xk,Grenze")


@pytest.mark.parametrize(
    "edit",
    [
        "table.loc[6, 'in_service'] = 0",
        "table.at[6, 'in_service'] = 0.0",
        "table.loc[table['rating_mw'] == 240, ['in_service']] = 0",
        "table.loc[[5, 6], 'in_service'] = [1, 0]",
        "table.loc[:, 'in_service'] = (table['rating_mw'] != 240).astype(int)",
        "table.iloc[5, table.columns.get_loc('in_service')] = 0",
    ],
)
@pytest.mark.filterwarnings("error")
def test_in_service_takes_0_and_1(edit):
    case = lmp.load_case("pjm5").copy()
    case.add("branches", from_bus=1, to_bus=2, x_pu=1.0)
    exec(edit, {"table": case.branches})
    assert case.branches[~case.branches["in_service"]].index.tolist() == [6]
    assert lmp.solve(case).branches.at[6, "flow_mw"] == 0


@pytest.mark.parametrize(
    ("table", "edit", "said"),
    [
        ("buses", lambda t: t.sort_values("load_mw"), "there is a bus 0"),
        ("buses", lambda t: t.assign(name=["2", "1"]), "2 does not mean the bus of that name"),
        ("buses", lambda t: t.assign(status=[1, 0]), "give a bus the type isolated"),
        ("generators", lambda t: t.set_axis([2, 1]), "its index has no name"),
        ("generators", lambda t: t.assign(Available=["yes", "no"]), "every row is in service"),
        ("generators", lambda t: t.assign(Status="Retired"), "its values are not those of"),
        ("generators", lambda t: t.assign(**{"Number of units": 4}), "each row counts once"),
        ("branches", lambda t: t.assign(**{"Out of service": 1}), "every row is in service"),
        ("branches", lambda t: t.assign(parallel=2), "each row counts once"),
        ("branches", lambda t: t.assign(rating_mw=True), "holds true or false"),
        ("branches", lambda t: t.assign(tap=5), "if it is a tap position"),
        ("offers", lambda t: t.assign(in_service=[1, 0]), "every row counts"),
        ("offers", lambda t: t.assign(hour=[1, 2]), "all rows count in one period"),
    ],
)
def test_a_table_that_may_mean_something_else_warns(table, edit, said):
    tables = {
        "buses": pd.DataFrame({"load_mw": [50, 0]}),
        "generators": pd.DataFrame({"bus": [1, 2], "State": "TX"}),
        "branches": pd.DataFrame({"from_bus": [1], "to_bus": 2, "x_pu": 0.1, "rating_mw": 9}),
        "offers": pd.DataFrame({"generator": [1, 2], "mw": 99, "price": [30, 10]}),
    }
    checked(lmp.Case(**tables))
    with pytest.warns(lmp.LmpWarning, match=said):
        case = lmp.Case(**tables | {table: edit(tables[table])})
        if "tap" in said:
            checked(case)
