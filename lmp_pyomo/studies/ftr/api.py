"""`ftr_auction`, `build_ftr_auction` and `ftr_feasibility`."""

from __future__ import annotations

import time

import pyomo.environ as pyo

from lmp_pyomo.arguments import is_number, require
from lmp_pyomo.case import CaseLike
from lmp_pyomo.errors import CaseError, UsageError
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.studies.ftr import clearing
from lmp_pyomo.studies.ftr.building import AuctionInfo, Contingencies, build_auction
from lmp_pyomo.studies.ftr.results import FtrAuction, FtrFeasibility
from lmp_pyomo.studies.ftr.rights import Hubs, Table


def ftr_auction(
    case: CaseLike | pyo.Block,
    bids: Table | None = None,
    *,
    hubs: Hubs | None = None,
    held: Table | None = None,
    share: float | None = None,
    contingencies: Contingencies = None,
    model_file: StrPath | None = None,
    time_limit: float | None = None,
) -> FtrAuction:
    """Award the financial transmission rights that are worth most and feasible together.

    Parameters
    ----------
    case : Case, str, path, dict or pyomo Block
        Anything that `load_case` reads, or a model from `build_ftr_auction`, which is solved as it
        stands.
    bids : DataFrame or path
        A row for each bid, with its `source`, its `sink`, the most `mw`, its `price` in $/MWh, and
        its `kind`: "obligation", the default, or "option". A path is that of a CSV or xlsx file.
    hubs : mapping, DataFrame or path, optional
        Each hub's name with its buses, or with their weights; or a table of `hub`, `bus` and
        `weight`. A source or a sink may name a hub.
    held : DataFrame or path, optional
        The rights that are already held, with the same columns as `bids` except `price`.
    share : float, default 1
        The share of each rating that all the rights together may use.
    contingencies : "all" or list of int, optional
        The branches after whose loss the rights must still be feasible.
    model_file : str or path, optional
        An edited copy of ftr_auction.py.
    time_limit : float, optional
        The most seconds that the auction may take.

    Returns
    -------
    FtrAuction
        The awards in MW, their clearing prices in $/MWh, the revenue and the binding limits.

    Raises
    ------
    CaseError
        If the case or a table has a bad value. The message names the row.
    InfeasibleError
        If the rights already held exceed a limit by more than the bids can make room for.
    ModelError, UsageError
        If an edit of the model, or an argument, is not valid.

    Examples
    --------
    >>> bids = [{"source": 5, "sink": 4, "mw": 900, "price": 9}]
    >>> lmp.ftr_auction("pjm5", bids).awards["awarded_mw"].round(1).tolist()
    [499.5]
    """
    started, deadline = time.perf_counter(), _deadline(time_limit)
    shaping = {"bids": bids, "hubs": hubs, "held": held, "share": share}
    shaping |= {"contingencies": contingencies, "model_file": model_file}
    if came_built := isinstance(getattr(case, "auction", None), AuctionInfo):
        for name in (name for name, value in shaping.items() if value is not None):
            raise UsageError(
                f"{name} cannot change a model that is already built, so give it to "
                "build_ftr_auction"
            )
    model = case if came_built else build_ftr_auction(case, **shaping)  # type: ignore[arg-type]
    return clearing.clear(model, deadline, started, came_built)


def build_ftr_auction(
    case: CaseLike,
    bids: Table,
    *,
    hubs: Hubs | None = None,
    held: Table | None = None,
    share: float | None = None,
    contingencies: Contingencies = None,
    model_file: StrPath | None = None,
) -> pyo.ConcreteModel:
    """Build the Pyomo model of an auction of rights, to edit and then pass to `ftr_auction`.

    Parameters
    ----------
    case : Case, str, path or dict
        Anything that `load_case` reads.
    bids, hubs, held, share, contingencies, model_file
        As in `ftr_auction`.

    Returns
    -------
    pyomo.environ.ConcreteModel
        The model, with the `award` of each bid in MW, and its objective `bid_value` in $/h.

    Raises
    ------
    CaseError, ModelError, UsageError
        If the case or a table, the model file, or an argument is not valid.

    Examples
    --------
    >>> model = lmp.build_ftr_auction("pjm5", [{"source": 5, "sink": 4, "mw": 900, "price": 9}])
    >>> model.rating[6] = 120
    >>> lmp.ftr_auction(model).awards["awarded_mw"].round(1).tolist()
    [249.8]
    """
    tables: dict[str, object] = {"bids": bids, "held": [] if held is None else held}
    model = build_auction(
        case, tables, hubs, 1 if share is None else share, contingencies, model_file
    )
    if not len(model.BIDS):
        raise CaseError("bids: the table has no rows. To test rights alone, use ftr_feasibility")
    return model


def ftr_feasibility(
    case: CaseLike,
    rights: Table,
    *,
    hubs: Hubs | None = None,
    share: float | None = None,
    contingencies: Contingencies = None,
    model_file: StrPath | None = None,
    time_limit: float | None = None,
) -> FtrFeasibility:
    """Test whether financial transmission rights are simultaneously feasible.

    Parameters
    ----------
    case : Case, str, path or dict
        Anything that `load_case` reads.
    rights : DataFrame or path
        A row for each right, with its `source`, `sink`, `mw` and `kind`, as in `FtrAuction.rights`.
    hubs, share, contingencies, model_file, time_limit
        As in `ftr_auction`.

    Returns
    -------
    FtrFeasibility
        The verdict, the limits that the rights exceed, and the loading of each branch. It can
        settle the rights, whether they are feasible or not.

    Raises
    ------
    CaseError, ModelError, UsageError
        If the case or a table, the model file, or an argument is not valid.

    Examples
    --------
    >>> lmp.ftr_feasibility("pjm5", [{"source": 5, "sink": 4, "mw": 400}]).feasible
    True
    """
    started, deadline = time.perf_counter(), _deadline(time_limit)
    share = 1 if share is None else share
    model = build_auction(case, {"rights": rights}, hubs, share, contingencies, model_file)
    return clearing.feasibility_of(model, deadline, started)


def _deadline(seconds: float | None) -> Deadline:
    require(
        "time_limit", seconds, seconds is None or is_number(seconds), "a positive number of seconds"
    )
    return Deadline(seconds)
