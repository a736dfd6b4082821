"""The names that MATPOWER, PYPOWER, RTS-GMLC and plain English give to the columns of a case.

A name is written in lower case, without spaces and without its unit. PyPSA's and pandapower's
names for impedances are left out on purpose, as theirs are in ohms.
"""

_STATUS = "status stat st online service active enabled"
_FROM = "fbus from fromnode frombusid frombusno frombusnumber busfrom sendingbus startbus"
_TO = "tbus to tonode tobusid tobusno tobusnumber busto receivingbus endbus"
_BUS = "busi busid busno busnr busnum busnumber node nodeid nodeno nodenumber"
_GENERATOR = "gen genid genno gennumber generatorid generatorno generatornumber unit unitid unitno"
_BRANCH = "branchid branchno branchnumber line lineid lineno linenumber"
_PRICE = "offerprice bidprice"
_QUANTITY = "quantity size volume amount power blocksize"

_NAMES = {
    "buses": {
        "bus": f"{_BUS} id no number",
        "name": "busname nodename",
        "type": "bustype",
        "load_mw": "pd pl pload load demand activeload activedemand realload activepowerdemand",
        "load_mvar": "qd ql qload reactiveload reactivedemand reactivepowerdemand",
        "shunt_mw": "gs shuntg shuntconductance",
        "shunt_mvar": "bs shuntb shuntsusceptance",
        "vm_pu": "vm vmag voltagemagnitude",
        "va_deg": "va vangle voltageangle",
        "vmin_pu": "vmin minvoltage minimumvoltage minvm",
        "vmax_pu": "vmax maxvoltage maximumvoltage maxvm",
        "base_kv": "basevoltage nominalvoltage",
        "area": "busarea",
    },
    "generators": {
        "generator": _GENERATOR,
        "name": "genuid genname generatorname unitname",
        "bus": f"{_BUS} genbus atbus",
        "in_service": f"{_STATUS} genstatus",
        "pmin_mw": "pmin pgmin minp min minimum minoutput minimumoutput minpower minimumpower "
        "mingeneration minimumgeneration minstablelevel minimumstablelevel",
        "pmax_mw": "pmax pgmax maxp max maximum maxoutput maximumoutput maxpower maximumpower "
        "maxgeneration maximumgeneration capacity maxcapacity installedcapacity "
        "nameplatecapacity ratedpower",
        "qmin_mvar": "qmin qgmin minq",
        "qmax_mvar": "qmax qgmax maxq",
        "p_mw": "pg inj",
        "q_mvar": "qg",
        "vg_pu": "vg vsetpoint voltagesetpoint",
        "cost_c0": "c0 noloadcost",
        "cost_c1": f"c1 cost marginalcost variablecost linearcost price offer {_PRICE}",
        "cost_c2": "c2 quadraticcost",
        "pc1_mw": "pc1",
        "pc2_mw": "pc2",
        **{f"qc{n}{side}_mvar": f"qc{n}{side}" for n in "12" for side in ("min", "max")},
    },
    "branches": {
        "branch": _BRANCH,
        "from_bus": _FROM,
        "to_bus": _TO,
        "in_service": f"{_STATUS} brstatus",
        "r_pu": "r brr resistance",
        "x_pu": "x brx reactance",
        "b_pu": "b brb charging linecharging chargingsusceptance",
        "rating_mw": "ratea rate rating ratinga contrating continuousrating normalrating "
        "linerating thermalrating limit linelimit flowlimit thermallimit capacity linecapacity "
        "maxflow pmax smax fmax",
        "rating_b_mw": "rateb ratingb lterating",
        "rating_c_mw": "ratec ratingc sterating emergencyrating",
        "tap": "ratio tapratio trratio",
        "shift_deg": "shift angle phaseshift",
        "angle_min_deg": "angmin anglemin",
        "angle_max_deg": "angmax anglemax",
    },
    "offers": {"generator": _GENERATOR, "mw": _QUANTITY, "price": f"{_PRICE} cost"},
    "cost_points": {"generator": _GENERATOR, "mw": "output power"},
    "reactive_cost_points": {"generator": _GENERATOR},
    "bids": {"bus": _BUS, "mw": f"{_QUANTITY} demand", "price": _PRICE},
    "links": {
        "from_bus": _FROM,
        "to_bus": _TO,
        "in_service": f"{_STATUS} brstatus",
        "pmin_mw": "pmin min minp",
        "pmax_mw": "pmax max maxp capacity rating limit",
        "loss_mw": "loss0",
        "loss_rate": "loss1",
        "p_mw": "pf",
        **{
            f"q{side}_{end}_mvar": f"q{side}{end[0]}"
            for side in ("min", "max")
            for end in ("from", "to")
        },
        "vm_from_pu": "vf",
        "vm_to_pu": "vt",
    },
    "interfaces": {"min_mw": "min minimum lowerlimit", "max_mw": "max maximum upperlimit limit"},
    "interface_branches": {"branch": _BRANCH, "weight": "coefficient"},
    "reserve_requirements": {"mw": _QUANTITY},
    "reserve_offers": {"generator": _GENERATOR, "mw": _QUANTITY, "price": f"{_PRICE} cost"},
    "storage": {
        "store": "id storeid storageid",
        "name": "storename storagename",
        "bus": f"{_BUS} atbus",
        "in_service": _STATUS,
        "charge_mw": "charge maxcharge chargerating chargepower",
        "discharge_mw": "discharge maxdischarge dischargerating dischargepower",
        "energy_mwh": "energy maxenergy energyrating energycapacity",
        "charge_efficiency": "chargingefficiency",
        "discharge_efficiency": "dischargingefficiency",
        "initial_mwh": "initialenergy",
        "final_mwh": "finalenergy",
    },
    "startup_costs": {
        "generator": _GENERATOR,
        "off_h": "hoursoff offhours lag",
        "cost": "startup startupcost startcost",
    },
}
NAMES = {table: {c: names.split() for c, names in known.items()} for table, known in _NAMES.items()}

# The names that stand for a column only together with its unit, as in "MVAR Load".
WITH_UNIT = {"load_mvar": ("load", "demand"), "q_mvar": ("inj",), "vm_pu": ("voltage", "v")}
WITH_UNIT |= {"energy_mwh": ("capacity",), "off_h": ("offtime", "timeoff", "downtime")}

_PER_MWH = ("mwh", "permwh", "usdmwh", "usdpermwh")
_UNITS_BY_SUFFIX = {
    "mw": ("mw",),
    "mvar": ("mvar",),
    "mwh": ("mwh",),
    "h": ("h", "hr", "hours"),
    "pu": ("pu", "perunit"),
    "deg": ("deg", "degree", "degrees"),
    "kv": ("kv",),
    "price": _PER_MWH,
    "c0": ("usd", "usdh", "usdperh", "usdhr"),
    "c1": _PER_MWH,
    "c2": ("usdmw2h", "usdmwh2"),
    "cost": ("usd", "usdh", "usdperh", "usdhr"),
    "tap": ("pu",),
}


def units_of(column: str) -> tuple[str, ...]:
    """Return the ways to write a column's unit, with "usd" for any currency."""
    units = _UNITS_BY_SUFFIX.get(column.rpartition("_")[2], ())
    return (*units, "mva") if column.startswith("rating") else units
