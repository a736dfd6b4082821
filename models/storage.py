"""Stores, such as batteries, that buy energy in some periods and sell it in others.

`day` is the whole model, and `m` is its period t, which lasts h = day.hours.

Sets       STORES n, with the subsets CYCLIC, HELD_AT_END and ONE_WAY
Data       charge_mw, discharge_mw [MW];  energy_mwh, initial_mwh, final_mwh [MWh]
           charge_efficiency, discharge_efficiency
Variables  charge, discharge [MW], measured at the bus;  level [MWh], at the end of the period
           may_charge, which is 0 or 1

(1) 0 <= charge <= charge_mw;  0 <= discharge <= discharge_mw;  0 <= level <= energy_mwh
(2) supply gains discharge - charge
(3) level = level before + h * (charge_efficiency * charge - discharge / discharge_efficiency)
(4) the last level = final_mwh
(5) charge <= charge_mw * may_charge;  discharge <= discharge_mw * (1 - may_charge)

The level before the first period is initial_mwh, or the last level if the store is cyclic.
The value of a stored MWh is minus the dual of (3).
"""

import pyomo.environ as pyo

ADDON = "storage"
PHRASES = {
    "level_balance": "the storage level of store {0}",
    "final_level": "the final storage level of store {0}",
    "charge_only": "one_direction_only of store {0}",
    "discharge_only": "one_direction_only of store {0}",
    "level": "the storage level of store {0}",
    "charge": "the charging of store {0}",
    "discharge": "the discharging of store {0}",
}


def variables(day: pyo.Block, m: pyo.Block) -> None:
    m.charge = pyo.Var(day.STORES, bounds=lambda m, n: (0, day.charge_mw[n]), doc="(1) MW")
    m.discharge = pyo.Var(day.STORES, bounds=lambda m, n: (0, day.discharge_mw[n]), doc="(1) MW")
    m.level = pyo.Var(day.STORES, bounds=lambda m, n: (0, day.energy_mwh[n]), doc="(1) MWh")
    m.may_charge = pyo.Var(day.ONE_WAY, within=pyo.Binary, doc="(5) 1 if it may charge")

    for n in day.STORES:  # (2)
        m.supply[day.store_bus[n]].expr += m.discharge[n] - m.charge[n]


def equations(day: pyo.Block, m: pyo.Block, t: int) -> None:
    last = day.PERIODS.last()

    def level_before(n):
        if t > 0:
            return day.period[t - 1].level[n]
        return day.period[last].level[n] if n in day.CYCLIC else day.initial_mwh[n]

    @m.Constraint(day.STORES, doc="(3) MWh")
    def level_balance(m, n):
        stored = day.charge_efficiency[n] * m.charge[n]
        drawn = m.discharge[n] / day.discharge_efficiency[n]
        return m.level[n] - level_before(n) - day.hours * (stored - drawn) == 0

    @m.Constraint(day.HELD_AT_END if t == last else [], doc="(4) MWh")
    def final_level(m, n):
        return m.level[n] == day.final_mwh[n]

    @m.Constraint(day.ONE_WAY, doc="(5) MW")
    def charge_only(m, n):
        return m.charge[n] <= day.charge_mw[n] * m.may_charge[n]

    @m.Constraint(day.ONE_WAY, doc="(5) MW")
    def discharge_only(m, n):
        return m.discharge[n] <= day.discharge_mw[n] * (1 - m.may_charge[n])
