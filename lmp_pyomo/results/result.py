"""What a solve returns."""

from __future__ import annotations

import difflib
import os
from math import isfinite

import pandas as pd

from lmp_pyomo.arguments import as_number, is_key, require
from lmp_pyomo.case import CaseLike
from lmp_pyomo.errors import UsageError
from lmp_pyomo.market.equilibrium import Verification, verify
from lmp_pyomo.market.explanation import Explanation, attribution, explain
from lmp_pyomo.market.settlement import Settlement, settle
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.pricing.result_data import ResultData
from lmp_pyomo.report import Section, as_html
from lmp_pyomo.results.storage import save_result

_PRICE = "a number of $/MWh"


class Result(ResultData):
    """The prices, dispatch and shadow prices that `solve` found.

    It holds copies, so later solves do not change it. The tables have a row for every element of
    the case, even one that is out of service.

    Attributes
    ----------
    cost : float
        The value of the objective, in $/h.
    lmp : Series
        The price at each bus, in $/MWh. It is short for `buses["lmp"]`.
    buses : DataFrame
        `lmp` and its parts `energy`, `loss`, `congestion`, `voltage` and `other`, in $/MWh, with
        each bus's load, angle and voltage.
    generators, branches, bids, links : DataFrame
        The dispatch and the flows in MW, and the shadow prices of their limits in $/MWh.
    islands : DataFrame
        The price of energy on each island, by its reference bus.
    history : DataFrame
        A row for each clearing.
    violations : DataFrame
        The voltage and MVA limits that the method's last power flow breaks.
    tables : dict of DataFrame
        What add-ons report.
    notes : list of str
        What the reader should know, including the text of each warning.
    run : dict
        The method, options, hashes and versions that are needed to repeat the solve.
    degenerate : bool
        Whether other prices would be valid too.

    Examples
    --------
    >>> lmp.solve("pjm5")
    <Result of dcopf on pjm5: cost 12,841.89 $/h, losses 0.00 MW, prices 10.00 to 35.00 $/MWh ...>
    """

    @property
    def lmp(self) -> pd.Series:
        """The price at each bus, in $/MWh. It is `buses["lmp"]`."""
        return self.buses["lmp"]

    def settlement(self, value_of_load: float | None = None) -> Settlement:
        """Work out who pays and who is paid at these prices.

        Parameters
        ----------
        value_of_load : float, optional
            What fixed loads would be willing to pay, in $/MWh. With it they have a surplus.

        Returns
        -------
        Settlement
            Payments, costs and profits in $/h, and the sources of the operator's surplus.

        Raises
        ------
        UsageError
            If `value_of_load` is not a finite number.

        Examples
        --------
        >>> round(lmp.solve("pjm5").settlement().operator_surplus, 2)
        12488.25
        """
        if value_of_load is not None:
            value_of_load = as_number("value_of_load", value_of_load, _PRICE)
            require("value_of_load", value_of_load, isfinite(value_of_load), _PRICE)
        return settle(self, value_of_load)

    def explain(self, bus: int | str) -> Explanation:
        """Show what moves to serve one more MW at a bus, and what each binding limit adds there.

        Parameters
        ----------
        bus : int or str
            The bus's number or name.

        Returns
        -------
        Explanation
            The change of each generator in MW per MW, and each limit's share of the price in $/MWh.

        Raises
        ------
        UsageError
            If the bus is unknown or has no price, or if the result was loaded from a file.

        Examples
        --------
        >>> lmp.solve("pjm5").explain(2).moves["mover"].tolist()
        ['generator 4', 'generator 5']
        """
        require("bus", bus, is_key(bus), "the number or the name of one of the case's buses")
        return explain(self, bus)

    def attribution(self) -> pd.DataFrame:
        """Find what each binding constraint adds to the price at each bus.

        Returns
        -------
        DataFrame
            The amounts in $/MWh, with a row for each bus and a column for each constraint.

        Raises
        ------
        UsageError
            If the result was loaded from a file.

        Examples
        --------
        >>> lmp.solve("pjm5").attribution()["line_limit[6]"].round(2).tolist()
        [-19.17, -11.32, -8.3, 0.0, -25.0]
        """
        return attribution(self)

    def verify(self, case: CaseLike | None = None) -> Verification:
        """Check, from the tables alone, that the prices and the dispatch are an equilibrium.

        Parameters
        ----------
        case : Case, str, path or dict, optional
            The case that was solved. Only a result that was loaded from a file needs it.

        Returns
        -------
        Verification
            Each check with its worst error. It is true if they all hold.

        Raises
        ------
        UsageError
            If the case is needed and missing, or is not the one that was solved.

        Examples
        --------
        >>> lmp.solve("pjm5").verify().ok
        True
        """
        return verify(self, case)

    def duals(self, name: str) -> pd.Series | float:
        """Look up the duals of a constraint, or the reduced costs of a variable.

        Parameters
        ----------
        name : str
            The component's name in the model.

        Returns
        -------
        Series or float
            The change in cost, in $/h, if the bound rises by 1. It is a Series by index, or a float
            if the component has no index. A deactivated constraint has 0.

        Raises
        ------
        UsageError
            If the model had no such component.

        Examples
        --------
        >>> float(lmp.solve("pjm5").duals("line_limit")[6].round(2))
        52.03
        """
        require("name", name, isinstance(name, str), "that of a constraint or a variable, as text")
        if name not in self._duals:
            close = difflib.get_close_matches(str(name), self._duals) or sorted(self._duals)
            raise UsageError(f"no constraint or variable is named {name!r}; try {', '.join(close)}")
        keys, values = self._duals[name]
        if keys == [None]:
            return float(values[0])
        return pd.Series(values, index=pd.Index(keys), name=name, copy=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result, so that `load_result` or another program can read it.

        Parameters
        ----------
        path : str or path
            A .json file, an .xlsx workbook, or else a folder for CSV tables.

        Raises
        ------
        CaseError
            If it cannot be written. What was saved there before is then left as it was.

        Examples
        --------
        >>> lmp.solve("pjm5").save("prices.xlsx")
        """
        save_result(self, path)

    def __repr__(self) -> str:
        lmp = self.buses["lmp"]
        return (
            f"<Result of {self.run.get('method')} on {self.run.get('case') or 'a case'}: cost "
            f"{self.cost:,.2f} $/h, losses {self.losses_mw:,.2f} MW, prices {lmp.min():,.2f} to "
            f"{lmp.max():,.2f} $/MWh at {lmp.count()} buses>"
        )

    def _repr_html_(self) -> str:
        return as_html(*self._shown())

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        buses, lmp = self.buses, self.buses["lmp"]
        clearings = f", {self.iterations} clearings" if self.iterations > 1 else ""
        parts = [part for part in PARTS if part in PARTS[:3] or buses[part].abs().max() >= 5e-5]
        prices = buses.filter(["name", "lmp", *parts, "lmp_q", "loss_factor", "vm_pu"])
        units = self.generators.filter(["name", "bus", "p_mw", "q_mvar"])
        binding = self.branches[self.branches["shadow_price"] > 0]
        binding = binding.sort_values("shadow_price", ascending=False)
        binding = binding[["from_bus", "to_bus", "flow_mw", "shadow_price"]].reset_index()
        links = self.links[["from_bus", "to_bus", "flow_mw", "loss_mw"]]
        sections = [
            Section(
                f"Prices in $/MWh, from {lmp.min():,.4f} to {lmp.max():,.4f}", prices.reset_index()
            ),
            Section("Dispatch", units.reset_index(), 2),
            Section("Bids", self.bids[["bus", "mw", "price", "served_mw"]].reset_index(), 2),
            Section("Links", links.reset_index(), 2),
            Section(
                "Branches at their limits, with shadow prices in $/MWh", binding, [0, 0, 0, 2, 4]
            ),
            Section("Violations, by bus or branch", self.violations, 3),
            *(Section(k.replace("_", " ").capitalize(), t) for k, t in self.tables.items()),
        ]
        totals = f"cost {self.cost:,.2f} $/h, losses {self.losses_mw:,.2f} MW{clearings}"
        return f"{self._title}: {totals}", sections, self.notes
