"""What the columns of a profile by generator stand for."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from lmp_pyomo.studies.profiles.headers import Names, words
from lmp_pyomo.studies.profiles.profile import Profile
from lmp_pyomo.studies.profiles.quantities import units_in

_CONVERT = (
    "convert it, and state the new unit in its header, in the table or with columns= (--column)"
)


def _units(profile: Profile, generators: pd.DataFrame) -> dict[int, str]:
    """Map the generator of each column to the unit of measure in its header, or to ""."""
    names, found = Names(generators), {}
    is_share = {"factor", "fraction", "cf"} & set(words(profile.quantity).split())
    common = min(units_in(profile.quantity), default="pu" if is_share else "")
    for header in profile.table.columns:
        key, unit = names.find_with_unit(header)
        if key is None:
            raise profile.fail(
                f"column {header!r} is not the number or name of a {names.kind} of the case; give "
                f"its number, as with columns={{{header!r}: 1}} (--column), or None to leave it out"
            )
        if key in found:
            raise profile.fail(f"two columns are for {names.kind} {key}")
        found[key] = unit or common
    return found


def read_offer_prices(profile: Profile, generators: pd.DataFrame) -> dict[int, np.ndarray]:
    """Return the price in each period, by generator."""
    units = _units(profile, generators)
    for header, unit in zip(profile.table.columns, units.values()):
        if unit and not ("/" in unit and unit.endswith("mwh")):
            raise profile.fail(
                f"column {profile.quantity or header!r} is not in $/MWh, as offer prices must be; "
                f"{_CONVERT}"
            )
    return dict(zip(units, profile.table.to_numpy().T))


def read_megawatts(profile: Profile, elements: pd.DataFrame) -> dict[int, np.ndarray]:
    """Return the MW in each period, by the id of a row of the case's table `elements`."""
    if profile.is_series and len(elements) == 1:
        profile.table.columns = elements.index
    units = _units(profile, elements)
    for header, unit in zip(profile.table.columns, units.values()):
        if unit not in ("", "mw"):
            raise profile.fail(f"column {profile.quantity or header!r} is not in MW; {_CONVERT}")
    return dict(zip(units, profile.table.to_numpy().T))


def read_availability(
    profile: Profile,
    generators: pd.DataFrame,
    capacities: Callable[[list[int]], np.ndarray],
    given_in: str | None,
) -> dict[int, np.ndarray]:
    """Return the MW that are available in each period, by generator.

    `capacities` gives the MW of a list of generators, and `given_in` is `availability_in`.
    """
    units, values = _units(profile, generators), profile.table.to_numpy()
    stated = given_in and {"mw": "mw", "fraction": "pu"}[given_in.lower()]
    for header, unit in zip(profile.table.columns, units.values()):
        if unit and unit not in ([stated] if stated else ["mw", "pu"]):
            wanted = f"as availability_in={given_in!r} says" if stated else "MW or as fractions"
            raise profile.fail(
                f"column {profile.quantity or header!r} is not given {'in ' * (not stated)}"
                f"{wanted}; {_CONVERT}"
            )
    in_mw = np.array([(unit or stated) == "mw" for unit in units.values()])
    pmax = capacities(list(units))
    profile.refuse(
        ~in_mw & ((values < 0) | (values > 1)),
        "is not a fraction of capacity from 0 to 1; for MW, pass availability_in='mw' "
        "(--availability-in)",
    )
    profile.refuse(
        in_mw & ((values < 0) | (values > pmax * (1 + 1e-9))),
        "is not between 0 and the generator's pmax_mw",
    )
    for key in np.array(list(units))[~in_mw & np.isinf(pmax)][:1]:
        raise profile.fail(f"generator {key} has no pmax_mw to take a share of")
    return dict(zip(units, (values * np.where(in_mw, 1.0, pmax)).T))
