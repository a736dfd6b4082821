"""`build` and `solve`, the two functions at the centre of the package."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from lmp_pyomo.call_checks import check_call
from lmp_pyomo.case import CaseLike
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.keywords import BuildKeywords, showing
from lmp_pyomo.network import Reference
from lmp_pyomo.results.result import Result
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solving import new_model, prepare, solve_periods

if TYPE_CHECKING:
    from typing_extensions import Unpack


@showing(BuildKeywords)
def build(
    case: CaseLike,
    method: StrPath = "dcopf",
    *,
    reference: Reference = None,
    segments: int | None = None,
    offers: StrPath | None = None,
    **options: Unpack[BuildKeywords],
) -> pyo.ConcreteModel:
    """Build the Pyomo model of a case, to edit and then pass to `solve`.

    Parameters
    ----------
    case : Case, str, path or dict
        Anything that `load_case` reads.
    method : str or path, default "dcopf"
        A method's name, or the path of a model file.
    reference : int, str, list or mapping, optional
        The reference that `solve` uses for this model, unless it is given another.
    segments : int, optional
        Cut each nonlinear cost into this many chords.
    offers : str or path, optional
        An edited copy of offers.py.
    **options
        The add-ons and the method's options, as in `solve`. Add-ons go into the model. The
        method's options are checked now, and become the defaults of each solve.

    Returns
    -------
    pyomo.environ.ConcreteModel
        The model, with power in MW and its objective `cost` in $/h.

    Raises
    ------
    CaseError
        If the case cannot be read, or its data are not valid.
    ModelError
        If a model file has a mistake. The message gives its line.
    UsageError
        If an option is unknown, out of range, or not for this method.

    Examples
    --------
    >>> model = lmp.build("pjm5")
    >>> model.line_limit[6].deactivate()
    >>> lmp.solve(model).buses["lmp"].round(2).tolist()
    [30.0, 30.0, 30.0, 30.0, 30.0]
    """
    return new_model(case, method, check_call(build, locals(), also=()))


@showing(BuildKeywords)
def solve(
    case: CaseLike | pyo.Block,
    method: StrPath | None = None,
    *,
    reference: Reference = None,
    segments: int | None = None,
    offers: StrPath | None = None,
    solver: StrPath | None = None,
    solver_options: dict[str, object] | None = None,
    time_limit: float | None = None,
    **options: Unpack[BuildKeywords],
) -> Result:
    """Clear the market and price every bus.

    Parameters
    ----------
    case : Case, str, path, dict or pyomo Block
        Anything that `load_case` reads, or a model from `build`, which is solved as it stands.
    method : str or path, optional
        The path of a model file, or one of "dcopf" (DC optimal power flow), "dcopf-ptdf" (the same
        with power transfer distribution factors), "dcopf-l" (DC with linearised losses), "fnd"
        (fictitious nodal demand), "iterative" (iterative loss method), "iterative-ac" (iterative AC
        method), "tlf" (transmission loss factors) and "acopf" (AC optimal power flow). The default
        is a built model's own method, and otherwise "dcopf".
    reference : int, str, list or mapping, optional
        Where the energy part of the price is measured: a bus, a list of buses, "load", or weights
        by bus. The default is each island's reference bus.
    segments : int, optional
        Cut each nonlinear cost into this many chords.
    offers : str or path, optional
        An edited copy of offers.py.
    solver : str or path, optional
        "highs", "clarabel", "ipopt", "casadi", the path of an Ipopt executable, or the name of a
        Pyomo solver. By default it is chosen to suit the model.
    solver_options : dict, optional
        The options of that solver, under its own names.
    time_limit : float, optional
        The most seconds that the whole solve may take.

    Other Parameters
    ----------------
    contingencies : "all" or list of int, optional
        The branches whose loss the dispatch must withstand (N-1 security).
    shed_price, overload_price : float, optional
        The price in $/MWh at which load may be shed, or a limit may be exceeded.
    addons : str, path, list or mapping, optional
        Add-on files, or a mapping from each to its arguments. With a built model, these and the
        three options above go on a copy of it.
    tolerance : float, default 0.01
        For "fnd" and "iterative": the loop stops when the dispatch moves by fewer MW than this.
        For "iterative-ac": the MW by which the last clearing may miss the AC equations.
    max_iterations : int, default 100
        For those three loops: the most clearings.
    stabilize : bool, default True
        For those three loops: add damping if the loop does not settle. False runs "fnd" and
        "iterative" as they were published.
    power_flow, ac_solver : str or path, optional
        For "iterative", "iterative-ac" and "tlf": an edited copy of power_flow.py, and its solver.
    slack : {"distributed", "single"}, optional
        For "iterative": whether all generators, or the reference, balance the power flow.
    start : Result, optional
        For "iterative": an earlier result, whose loss estimates the loop starts from.
        For "iterative-ac": any earlier result with voltages.
    loss_factors, loss_offset : mapping, optional
        For "iterative": the first loss factors by bus, and the first offset in MW by island.
    loss_shares : mapping, optional
        For "dcopf-l", and the first clearing of "iterative": each bus's share of the losses.
    reference_flows : mapping, optional
        For "dcopf-l": the flows in MW, by branch, about which losses are linear.
    jacobian : {"full", "decoupled"}, default "full"
        For "tlf": the Jacobian that gives the loss factors.
    dispatch : {"stored", "dcopf"}, optional
        For "tlf": the dispatch of the power flow. The default is the case's, if it has one.

    Returns
    -------
    Result
        Prices and their parts in $/MWh, the dispatch and flows in MW, and the shadow prices.

    Raises
    ------
    InfeasibleError
        If no dispatch meets the constraints. The message says where, and by how much.
    ConvergenceError
        If a loop or a nonlinear solve does not settle.
    SolverError
        If a solver fails, runs out of time, or returns a point that is not optimal.
    CaseError, ModelError, UsageError
        If the case, an edit of the model, or an argument is not valid.

    Examples
    --------
    >>> result = lmp.solve("pjm5")
    >>> result.buses["lmp"].round(2).tolist()
    [15.83, 23.68, 26.7, 35.0, 10.0]
    """
    arguments = check_call(solve, locals())
    started, deadline = time.perf_counter(), Deadline(time_limit)
    with PauseGC():  # each pass of the collector would visit the whole model
        model, settings = prepare(case, method, arguments)
        return solve_periods([model], settings, deadline, started)[0]
