"""Values that a user gives by bus or by branch, the reference among them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lmp_pyomo.arguments import is_flag, is_key, require, shown
from lmp_pyomo.errors import UsageError
from lmp_pyomo.network.grid import Grid
from lmp_pyomo.notes import warn

Reference = int | str | Mapping[Any, float] | Iterable[int | str] | None


def bus_id(grid: Grid, key: int | str, option: str) -> int | str:
    """Return the number of a bus that is given by its number or its name.

    An unknown key is returned as it is. `option` names the user's argument in an error.
    """
    buses = grid.case.buses
    if not isinstance(key, str):
        return key
    named = buses.index[buses["name"] == key]
    if len(named) > 1:
        raise UsageError(f"{option}: buses {named.tolist()} are all named {key!r}")
    number = int(key) if key.strip().isdecimal() else None
    if len(named) and number is not None and number in buses.index:
        warn_of_two_readings("bus", key, named[0], number)
    return named[0] if len(named) else key if number is None else number


def warn_of_two_readings(kind: str, text: str, named: int, numbered: int) -> None:
    """Warn if a text is the name of one element and the number of another. The name counts."""
    if named != numbered:
        warn(
            f"{text!r} is taken as the name of {kind} {named}, though there is a {kind} {numbered} "
            "too. For that one, give the number as an integer, or clear the names in the case."
        )


def aligned(
    grid: Grid,
    table: Literal["buses", "branches"],
    values: Mapping[Any, float] | ArrayLike | pd.Series,
    option: str,
) -> np.ndarray:
    """Return a user's numbers as an array in the order of the grid's buses or branches.

    `values` is a mapping, in which what is left out is 0, or has a number for each row of the case.
    Anything else raises a UsageError that names the user's argument, `option`.
    """
    rows, live = getattr(grid.case, table).index, getattr(grid, table).index
    try:
        if isinstance(values, (Mapping, pd.Series)):
            for key, value in values.items():
                require(f"each key of {option}", key, is_key(key), f"one of the case's {table}")
                if not pd.api.types.is_scalar(value) or is_flag(value):
                    raise UsageError(f"{option} must hold numbers, not {shown(value)}")
            keys = [bus_id(grid, k, option) if table == "buses" else k for k, _ in values.items()]
            numbers = _numbers([value for _, value in values.items()])
        elif np.shape(values) == (len(rows),):
            keys, numbers = rows.tolist(), np.asarray(values, dtype=float)
        else:
            raise UsageError(f"{option} needs a mapping, or one number for each of the {table}")
    except UsageError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise UsageError(f"{option} must hold numbers: {error}") from error
    given, known = dict(zip(keys, numbers.tolist())), set(rows.tolist())
    if len(given) < len(keys) or not known.issuperset(keys):
        index = pd.Index(keys)
        for key in index[[key not in known for key in keys]]:
            raise UsageError(f"{option}: {key!r} is not among the case's {table}")
        raise UsageError(f"{option}: {index[index.duplicated()].tolist()[0]!r} is given twice")
    found = np.array([given.get(key, 0.0) for key in live.tolist()], float)
    for n in np.flatnonzero(~np.isfinite(found)):
        raise UsageError(f"{option}: the value for {live[n]} is {found[n]}")
    return found


def _numbers(values: list[object]) -> np.ndarray:
    """Return values as floats. Only pandas knows all the ways to write a missing one."""
    if all(isinstance(value, float | int) for value in values):
        return np.array(values, float)
    return pd.Series(values, dtype=float).to_numpy()


def reference_weights(grid: Grid, reference: Reference) -> np.ndarray:
    """Return the reference as weights by bus, which sum to 1 on each island.

    `reference` is a bus, a list of buses, a mapping of buses to weights, or "load" for weights in
    proportion to load. An island that is given no weight keeps its reference bus.
    """
    if reference is None:
        return grid.shares(np.zeros(len(grid.buses)))
    if isinstance(reference, str) and reference == "load":
        return grid.shares(np.maximum(grid.bus_column("load_mw"), 0.0))
    if isinstance(reference, (Mapping, pd.Series)):
        # True as a weight picks a bus.
        given = {bus: float(w) if is_flag(w) else w for bus, w in reference.items()}
    elif isinstance(reference, Iterable) and not isinstance(reference, str):
        listed = list(reference)
        for key in listed:
            require("each bus of reference", key, is_key(key), "a number or a name")
        given = dict.fromkeys(listed, 1.0)
    else:
        given = {reference: 1.0}
    weights = aligned(grid, "buses", given, "reference")
    for key, weight in given.items():
        if float(weight) > 0 and bus_id(grid, key, "reference") not in grid.buses.index:
            raise UsageError(f"reference: bus {key} is isolated, or in an island with no supply")
    if (weights < 0).any() or not weights.any():
        raise UsageError("reference: weights cannot be negative, nor all zero")
    return grid.shares(weights / weights.max())
