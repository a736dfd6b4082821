"""The columns of MATPOWER's matrices, by our names and by MATPOWER's own."""

from typing import NamedTuple


class Layout(NamedTuple):
    """How one of MATPOWER's matrices maps to a table of a case."""

    table: str
    min_columns: int
    names: str  # ours, in order; "-" marks a result, dropped like the columns after the last name


LAYOUT = {
    "bus": Layout(
        "buses",
        13,
        "bus type load_mw load_mvar shunt_mw shunt_mvar area vm_pu va_deg base_kv zone "
        "vmax_pu vmin_pu",
    ),
    "gen": Layout(
        "generators",
        10,
        "bus p_mw q_mvar qmax_mvar qmin_mvar vg_pu mbase in_service pmax_mw pmin_mw "
        "pc1_mw pc2_mw qc1min_mvar qc1max_mvar qc2min_mvar qc2max_mvar "
        "ramp_agc ramp_10 ramp_30 ramp_q apf",
    ),
    "branch": Layout(
        "branches",
        11,
        "from_bus to_bus r_pu x_pu b_pu rating_mw rating_b_mw rating_c_mw tap shift_deg "
        "in_service angle_min_deg angle_max_deg",
    ),
    "dcline": Layout(
        "links",
        17,
        "from_bus to_bus in_service p_mw - - - vm_from_pu vm_to_pu pmin_mw pmax_mw "
        "qmin_from_mvar qmax_from_mvar qmin_to_mvar qmax_to_mvar loss_mw loss_rate",
    ),
}
# The cell arrays of texts, each with the table and the column that it fills.
LABELS = {
    "bus_name": ("buses", "name"),
    "gen_name": ("generators", "name"),
    "gentype": ("generators", "gentype"),
    "genfuel": ("generators", "genfuel"),
    "branch_name": ("branches", "name"),
}


def _number(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What each of MATPOWER's idx_* functions returns, in order.
IDX_FUNCTIONS = {
    "idx_bus": _number("PQ PV REF NONE")
    | _number("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _number("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_gen": _number("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _number("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _number("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": _number("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _number("PF QF PT QT MU_SF MU_ST", 14)
    | _number("ANGMIN ANGMAX", 12)
    | _number("MU_ANGMIN MU_ANGMAX", 20),
    "idx_cost": _number("PW_LINEAR POLYNOMIAL") | _number("MODEL STARTUP SHUTDOWN NCOST COST"),
}
# The fields of the struct that idx_dcline returns.
IDX_DCLINE = _number(
    "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1 "
    "MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT"
)
