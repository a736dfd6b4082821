"""`day_ahead` and `build_day_ahead`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from datetime import tzinfo
from typing import TYPE_CHECKING

import pyomo.environ as pyo

from lmp_pyomo.case import CaseLike
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.keywords import SolveKeywords, showing
from lmp_pyomo.notes import warn_of
from lmp_pyomo.studies.day_ahead.building import build_day
from lmp_pyomo.studies.day_ahead.request import Request
from lmp_pyomo.studies.day_ahead.result import DayAhead
from lmp_pyomo.studies.day_ahead.rules import Rule
from lmp_pyomo.studies.day_ahead.running import run_day
from lmp_pyomo.studies.horizons import Horizon
from lmp_pyomo.studies.time_series import Table

if TYPE_CHECKING:
    from typing_extensions import Unpack


@showing(SolveKeywords)
def day_ahead(
    case: CaseLike | Horizon | pyo.Block,
    loads: Table | None = None,
    method: StrPath | None = None,
    *,
    hours: float | None = None,
    pricing: Rule = "fixed",
    mip_gap: float = 1e-3,
    availability: Table | None = None,
    minimum_output: Table | None = None,
    offer_prices: Table | None = None,
    reserve_requirements: Table | None = None,
    loads_by: str | None = None,
    availability_in: str | None = None,
    columns: Mapping[Hashable, Hashable] | None = None,
    timezone: str | tzinfo | None = None,
    date_format: str | None = None,
    window: int | None = None,
    lookahead: int = 0,
    out: StrPath | None = None,
    progress: bool | None = None,
    **options: Unpack[SolveKeywords],
) -> DayAhead:
    """Clear many periods together, with ramps, storage and unit commitment, and price them.

    Parameters
    ----------
    case : Case, str, path, dict, Horizon or pyomo Block
        Anything that `load_case` reads; a horizon from `load_horizon`, which brings its own tables;
        or a model from `build_day_ahead`, which is solved as it stands.
    loads : Series, DataFrame, list or path, optional
        A factor on all loads for each period, or MW for the system or by bus, area or zone, as in
        `time_series`.
    method : str or path, optional
        Any method but "tlf", or a model file. The default is a model's own, or "dcopf". With
        losses or AC, the commitment comes from the lossless DC model.
    hours : float, optional
        The length of a period. The default is the step of the time stamps, or 1 without them.
    pricing : {"fixed", "relaxed", "relaxed_online", "convex_hull"}, default "fixed"
        The rule for the prices. It does not change the schedule.
    mip_gap : float, default 0.001
        The search stops once the schedule is within this share of the least possible cost.
    availability, offer_prices : DataFrame or path, optional
        Each generator's available capacity and its offer in each period, as in `time_series`.
    minimum_output : DataFrame or path, optional
        Each generator's least output in each period, in MW. It takes the place of `pmin_mw`.
    reserve_requirements : DataFrame, Series or path, optional
        The MW of each of the case's reserve requirements in each period.
    loads_by, availability_in, columns, timezone, date_format : optional
        How to read those tables, as in `time_series`.
    window : int, optional
        Roll through the horizon, and settle this many periods at a time.
    lookahead : int, default 0
        How many more periods each window is cleared with. The next window clears them again.
    out : str or path, optional
        Where to save the result. A rolling horizon that is interrupted resumes from there.
    progress : bool, optional
        Whether to show a progress bar. By default a long run shows one in a terminal or notebook.
    **options
        Those of `solve`. `time_limit` is for each window's commitment, and again for its convex
        hull. When it runs out, the best schedule so far is priced, with a warning.

    Returns
    -------
    DayAhead
        The schedule and its prices, by period.

    Raises
    ------
    InfeasibleError
        If no schedule meets the constraints. The message names the period and the limits.
    TimeLimitError
        If `time_limit` runs out before any schedule is found.
    ConvergenceError, SolverError
        If a loop or a solver fails.
    CaseError, ModelError, UsageError
        If the data, an edit of the model, or an argument is not valid.

    Examples
    --------
    >>> case = lmp.load_case("pjm5")
    >>> case.generators["ramp_up_mw_per_h"] = 150
    >>> lmp.day_ahead(case, [0.7, 1.0]).lmp.shape
    (2, 5)
    """
    request = Request(day_ahead, locals())
    return run_day(request, pricing, mip_gap, window, lookahead, out, progress)


@showing(SolveKeywords, but=("solver", "solver_options", "time_limit"))
def build_day_ahead(
    case: CaseLike | Horizon,
    loads: Table | None = None,
    method: StrPath | None = None,
    *,
    hours: float | None = None,
    availability: Table | None = None,
    minimum_output: Table | None = None,
    offer_prices: Table | None = None,
    reserve_requirements: Table | None = None,
    loads_by: str | None = None,
    availability_in: str | None = None,
    columns: Mapping[Hashable, Hashable] | None = None,
    timezone: str | tzinfo | None = None,
    date_format: str | None = None,
    **options: Unpack[SolveKeywords],
) -> pyo.ConcreteModel:
    """Build the Pyomo model of a day, to edit and then pass to `day_ahead`.

    Parameters
    ----------
    case, loads, method, hours
        As in `day_ahead`.
    availability, minimum_output, offer_prices, reserve_requirements
        As in `day_ahead`.
    loads_by, availability_in, columns, timezone, date_format
        As in `day_ahead`.
    **options
        Those of `build`.

    Returns
    -------
    pyomo.environ.ConcreteModel
        The model. `model.period[t]` is a Block with the names of a one-period model, for each t in
        `model.PERIODS`, which counts from 0. `model.hours` is the length of a period, and the
        objective `model.cost` is in $ over the whole horizon.

    Raises
    ------
    CaseError, ModelError, UsageError
        If the data, a model file, or an argument is not valid.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> model = lmp.build_day_ahead("pjm5", [0.5, 1.0])
    >>> mwh = model.hours * sum(period.p[5] for period in model.period.values())
    >>> model.energy_limit = pyo.Constraint(expr=mwh <= 900)
    >>> round(lmp.day_ahead(model).duals("energy_limit"), 2)
    -5.0
    """
    info, data, notes = Request(build_day_ahead, locals(), builds=True).read()
    warn_of(notes)
    return build_day(info, data, tuple(notes))
