"""The mean and the spread of prices when inputs are uncertain."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lmp_pyomo.arguments import is_number, is_whole, require
from lmp_pyomo.batch.inputs import IMPEDANCES, TABLES, Input, impossible
from lmp_pyomo.batch.job import SOLVED, BatchJob, BatchResults
from lmp_pyomo.batch.runner import BatchRunner
from lmp_pyomo.batch.sizes import check_uncertain
from lmp_pyomo.call_checks import check_call
from lmp_pyomo.case import CaseLike
from lmp_pyomo.clearing.options import check_choice
from lmp_pyomo.errors import UsageError, listing
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.keywords import SolveKeywords, showing
from lmp_pyomo.modeling.model_info import loads
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.studies.price_distribution import SAMPLED, PriceDistribution
from lmp_pyomo.studies.profiles import find_id
from lmp_pyomo.studies.sampling import Marginal, draws, points

if TYPE_CHECKING:
    from typing_extensions import Unpack

ALIKE = 1e-4  # $/MWh; sampled prices that lie closer together differ by solver noise alone


def _marginals(job: BatchJob, load_std: float, uncertain: object) -> dict[Input, Marginal]:
    grid, found = job.grid, {}
    require("load_std", load_std, 0 <= load_std < np.inf, "a fraction of each load, such as 0.05")
    for bus, load in zip(grid.buses.index.tolist(), loads(job.base).tolist()):
        if abs(load) > 1e-9 and load_std:
            one = Input("load_mw", bus)
            found[one] = Marginal.normal(str(one), load, abs(load) * float(load_std))
    if not isinstance(uncertain, Mapping):
        raise UsageError("uncertain must be a mapping such as {'load_mw': {2: norm(300, 15)}}")
    live = {"buses": grid.buses, "generators": grid.units, "branches": grid.branches}
    named = set()
    for kind, entries in uncertain.items():
        if kind not in TABLES:
            raise UsageError(f"uncertain: {kind!r} is not one of {', '.join(TABLES)}")
        if kind in IMPEDANCES and job.came_built:
            raise UsageError(
                f"uncertain: {kind} cannot vary in a built model, whose impedances are constants; "
                "pass the case, with your edits in a model file"
            )
        table = TABLES[kind]
        if not isinstance(entries, (Mapping, pd.Series)):
            raise UsageError(f"uncertain: {kind} must map {table} to distributions")
        for key, given in entries.items():
            if (row := find_id(getattr(grid.case, table), key)) is None:
                raise UsageError(f"uncertain: {kind}: {key!r} is not among the case's {table}")
            one = Input(kind, row)
            if row not in live[table].index:
                raise UsageError(f"uncertain: {one} is out of service, isolated, or without supply")
            if kind == "rating_mw" and row not in job.model.RATED:
                raise UsageError(f"uncertain: {one}: give that branch a rating in the case first")
            if one in named:
                raise UsageError(f"uncertain: {one} is given twice")
            named.add(one)
            found[one] = Marginal.of(str(one), given)
    # In one order, so that a seed gives the same samples however the inputs were listed.
    return {one: found[one] for one in sorted(found)}


def _correlation(job: BatchJob, inputs: list[Input], given: object) -> np.ndarray | None:
    """Return the correlation matrix of the inputs that vary, or None if they are independent."""
    at = {one.element: n for n, one in enumerate(inputs) if one.kind == "load_mw"}
    if isinstance(given, pd.DataFrame):
        buses, columns = ([find_id(job.grid.case.buses, k) for k in axis] for axis in given.axes)
        for key, bus in zip([*given.index, *given.columns], buses + columns):
            if bus not in at:
                raise UsageError(f"correlation: {key!r} is not a bus with an uncertain load")
        if len(set(buses)) < len(buses) or sorted(map(str, buses)) != sorted(map(str, columns)):
            raise UsageError("correlation needs the same buses as rows and columns, each once")
        block = given.apply(pd.to_numeric, errors="coerce").to_numpy(float)
        block = block[:, [columns.index(bus) for bus in buses]]
        positions = [at[bus] for bus in buses if bus is not None]
    elif is_number(given) and abs(given) <= 1:
        if len(at) < 2:
            raise UsageError("correlation is between loads, and fewer than two are uncertain")
        block, positions = np.where(np.eye(len(at)), 1.0, float(given)), list(at.values())
    else:
        raise UsageError(
            "correlation must be a number from -1 to 1, or a DataFrame of buses by buses"
        )
    if not (np.allclose(block, block.T) and np.allclose(block.diagonal(), 1)):
        raise UsageError("correlation must hold numbers, be symmetric, and have 1 on its diagonal")
    matrix = np.eye(len(inputs))
    matrix[np.ix_(positions, positions)] = block
    return matrix if np.count_nonzero(matrix) > len(matrix) else None


def _whole(name: str, value: int, least: int) -> int:
    require(name, value, is_whole(value) and value >= least, f"a whole number from {least} up")
    return int(value)


def _warn_of_range(runner: BatchRunner, marginals: dict[Input, Marginal], scheme: str) -> None:
    """Warn of loads that change sign, impossible equipment, and points an input never reaches."""
    job, rows = runner.job, runner.rows
    outside = impossible(job.inputs, job.grid)(rows)
    for n, (one, marginal) in enumerate(marginals.items()):
        if one.kind == "load_mw":
            outside[:, n] |= rows[:, n] * marginal.mean < 0
        if scheme != SAMPLED:
            low, high = marginal.support
            margin = 1e-6 * marginal.std
            outside[:, n] |= (rows[:, n] < low - margin) | (rows[:, n] > high + margin)
    if outside.any():
        row, column = np.argwhere(outside)[0]
        advice = {
            "2m": f"2m moves each of {len(marginals):,} inputs by about "
            f"{len(marginals) ** 0.5:.1f} standard deviations; use 2m+1 or {SAMPLED}",
            "2m+1": f"Use {SAMPLED}",
            SAMPLED: "Give such an input a bounded distribution",
        }
        runner.warn(
            f"{runner.share(outside.any(axis=1).sum())} leave the physical range: in {runner.unit} "
            f"{row + 1}, {job.inputs[column]} is {rows[row, column]:.6g}. {advice[scheme]}."
        )


def _warn_of_limits(runner: BatchRunner, solved: BatchResults) -> None:
    limits = [set(outcome.limits) for outcome in solved.outcomes if outcome.status == SOLVED]
    if limits and (some := set.union(*limits) - set.intersection(*limits)):
        runner.warn(
            f"The binding limits differ between the points ({listing(sorted(some))}). Prices step "
            f"or bend there, so this estimate may be far off; check it with {SAMPLED}."
        )
    else:
        runner.notes.append(
            f"A few points can miss a price step; {SAMPLED} shows whether they did."
        )


def _weighted(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance; taken about the first row, so that equal rows give exactly 0."""
    moves = values - values[0]
    shift = (weights[:, None] * moves).sum(axis=0)
    return values[0] + shift, (weights[:, None] * (moves - shift) ** 2).sum(axis=0)


def _sampled(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = len(values)
    if count < 2:
        return np.full(values.shape[1], np.nan), np.full(values.shape[1], np.nan)
    mean, variance = _weighted(values, np.full(count, 1 / count))
    return mean, variance * count / (count - 1)


def _standard_errors(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the standard errors of the mean and the std, without assuming normal prices."""
    count, (mean, variance) = len(prices), _sampled(prices)
    if count < 2:
        return mean, mean
    fourth = ((prices - mean) ** 4).mean(axis=0)
    spread = np.sqrt((fourth - variance**2 * (count - 3) / (count - 1)).clip(min=0) / count)
    return np.sqrt(variance / count), spread / (2 * np.sqrt(variance)).clip(min=1e-12)


def _notes_on_steady_prices(runner: BatchRunner, prices: np.ndarray, buses: pd.Index) -> list[str]:
    """Say what the solved samples rule out where a price never varied, and so has no error.

    The samples are independent of each other, even where the inputs within one are correlated.
    """
    count = len(prices)
    if count < 2 or not (steady := np.ptp(prices, axis=0) <= ALIKE).any():
        return []
    everywhere = (steady | np.isnan(prices).all(axis=0)).all()
    failed = count < len(runner.rows)
    where = "the same prices" if everywhere else f"the same price at bus {listing(buses[steady])}"
    other = "any other prices" if everywhere else "another price at any one such bus"
    return [
        f"All {count:,} {'solved ' * failed}samples gave {where}, to within {ALIKE:g} $/MWh. A "
        f"standard error of 0 does not rule out a rare step: with 95% confidence, the chance of "
        f"{other}{', given that the market clears,' * failed} is below "
        f"{100 * (1 - 0.05 ** (1 / count)):.3g}%."
    ]


@showing(SolveKeywords)
def probabilistic(
    case: CaseLike | pyo.Block,
    method: StrPath | None = None,
    load_std: float | None = None,
    scheme: Literal["2m", "2m+1", "monte-carlo"] = "2m",
    *,
    uncertain: Mapping[str, Mapping[Any, object]] | None = None,
    correlation: float | pd.DataFrame | None = None,
    samples: int | None = None,
    seed: int | None = None,
    workers: int | Executor = 1,
    out: StrPath | None = None,
    progress: bool | None = None,
    **options: Unpack[SolveKeywords],
) -> PriceDistribution:
    """Estimate the mean and the standard deviation of prices when inputs are uncertain.

    Parameters
    ----------
    case : Case, str, path, dict or pyomo Block
        Anything that `load_case` reads, or a model from `build`, which is left unchanged.
    method : str or path, optional
        A method's name or a model file. The default is the model's own, or "dcopf".
    load_std : float, optional
        Makes each load normal, with this fraction of it as the standard deviation. The default is
        0.05, or 0 if `uncertain` is given.
    scheme : {"2m", "2m+1", "monte-carlo"}, default "2m"
        A point estimate with two solves for each input, the same with one more at the means, or
        random samples.
    uncertain : mapping, optional
        Maps "load_mw", "offer_price", "pmax_mw", "rating_mw", "r_pu" or "x_pu" to scipy.stats
        distributions by bus, generator or branch.
    correlation : float or DataFrame, optional
        The correlation between all loads, or a matrix of buses by buses.
    samples, seed : int, optional
        For "monte-carlo": the number of samples, 1,000 by default, and their seed, 0 by default.
    workers, out, progress
        As in `time_series`.
    **options
        Those of `solve`. `time_limit` is for each solve.

    Returns
    -------
    PriceDistribution
        The statistics of each price and its parts, in $/MWh. A failed solve gives a warning.

    Raises
    ------
    UsageError
        If an argument is not valid, or the run would not fit in memory.

    Examples
    --------
    >>> lmp.probabilistic("pjm5", load_std=0.01).mean.round(2).tolist()
    [15.83, 23.68, 26.7, 35.0, 10.0]
    """
    arguments = check_call(probabilistic, locals())
    check_choice("scheme", scheme, ("2m", "2m+1", SAMPLED))
    settings: dict[str, Any] = {"scheme": scheme}
    if scheme == SAMPLED:
        settings["samples"] = _whole("samples", 1000 if samples is None else samples, 2)
        settings["seed"] = _whole("seed", 0 if seed is None else seed, 0)
    elif samples is not None or seed is not None:
        raise UsageError(f"samples and seed are for scheme={SAMPLED!r}; {scheme} draws nothing")
    if load_std is None:
        load_std = 0.05 if uncertain is None else 0.0
    job = BatchJob.of(case, method, arguments)
    marginals = _marginals(job, load_std, {} if uncertain is None else uncertain)
    job.inputs, job.sampled = list(marginals), True
    job.names_limits = scheme != SAMPLED

    varying = {one: marginal for one, marginal in marginals.items() if marginal.std > 0}
    independent = correlation is None or (is_number(correlation) and correlation == 0)
    check_uncertain(job, len(marginals), settings.get("samples"), not independent, out)
    matrix = None if independent else _correlation(job, list(varying), correlation)
    if not varying:
        moved, weights = np.zeros((settings.get("samples", 1), 0)), np.ones(1)
    elif scheme == SAMPLED:
        moved = draws(list(varying.values()), matrix, settings["samples"], settings["seed"])
    else:
        moved, weights = points(list(varying.values()), matrix, scheme)
    rows = np.tile([marginal.mean for marginal in marginals.values()], (len(moved), 1))
    rows[:, [one in varying for one in marginals]] = moved

    unit = "sample" if scheme == SAMPLED else "point"
    runner = BatchRunner(job, rows, pd.RangeIndex(1, len(rows) + 1, name=unit), unit)
    runner.run |= settings | {"load_std": float(load_std)}
    _warn_of_range(runner, marginals, scheme)
    solved = runner.solve(workers, out, progress, PriceDistribution._kind)
    found = _summary(runner, solved, None if scheme == SAMPLED else weights, bool(varying))
    runner.finish(found, out)
    return found


def _summary(
    runner: BatchRunner, solved: BatchResults, weights: np.ndarray | None, uncertain: bool
) -> PriceDistribution:
    case, numbers, solves = runner.job.grid.case, solved.numbers, runner.table(solved)
    buses, good, names = case.buses.index, (solves["status"] == SOLVED).to_numpy(), ["lmp", *PARTS]
    mean_stderr = std_stderr = binding = None
    if weights is None:
        runner.tell(solved, "the statistics cover only the others, which may understate the risk")
        moments = {name: _sampled(numbers[name][good]) for name in names}
        errors = _standard_errors(numbers["lmp"][good])
        mean_stderr, std_stderr = (pd.Series(error, buses, name="lmp") for error in errors)
        if uncertain:  # otherwise the prices are certain, however few the samples
            runner.notes += _notes_on_steady_prices(runner, numbers["lmp"][good], buses)
        binding = pd.DataFrame(numbers["binding"][good], columns=case.branches.index).mean()
        binding = binding.rename("binding")
    else:
        runner.tell(solved, "the estimate, which needs every point, is NaN")
        _warn_of_limits(runner, solved)
        solves.insert(0, "weight", weights)
        moments = {name: _weighted(numbers[name], weights) for name in names}
    mean, variance = (pd.DataFrame({k: v[n] for k, v in moments.items()}, buses) for n in (0, 1))
    if (negative := variance < -1e-10).any(axis=None):
        runner.warn(
            f"The scheme's negative weight gives a negative variance at bus "
            f"{listing(buses[negative.any(axis=1)])}, so that std is NaN; use {SAMPLED}."
        )
    std = variance.clip(lower=0).mask(negative) ** 0.5
    return PriceDistribution(
        *(mean["lmp"], std["lmp"], mean[PARTS], std[PARTS], mean_stderr, std_stderr, binding),
        solves,
        pd.DataFrame(runner.rows, runner.labels, [str(one) for one in runner.job.inputs]),
        pd.DataFrame(numbers["lmp"], runner.labels, buses),
        runner.notes,
        runner.run,
        case.buses["name"].copy(),
        case.branches[["from_bus", "to_bus"]].copy(),
    )
