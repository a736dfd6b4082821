"""A case with its loads and limits over a run of periods, and the files that hold one."""

from lmp_pyomo.studies.horizons.horizon import Horizon
from lmp_pyomo.studies.horizons.sources import HorizonLike, load_horizon

__all__ = ["Horizon", "HorizonLike", "load_horizon"]
