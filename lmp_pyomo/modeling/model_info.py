"""What the package knows about a Block that it has filled: its grid, method, files and add-ons."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from copy import copy, deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo

from lmp_pyomo.case.tables.schema import AC_DATA, AC_LIMITS
from lmp_pyomo.compiler.values import required_values, values_of
from lmp_pyomo.errors import ModelError
from lmp_pyomo.modeling.model_files import ModelFile
from lmp_pyomo.modeling.parameters import case_column
from lmp_pyomo.network import Grid
from lmp_pyomo.notes import Note

ATTRIBUTES = ("origin", "roles", "case_column")  # of a filled Block, beside its components


@dataclass(frozen=True, kw_only=True)
class Formulation:
    """What a method declares about its model."""

    name: str
    file: str  # its name in models/, without .py
    estimates: tuple[str, ...] = ()  # the mutable Params that the method sets at each solve
    reactive: bool = False  # it has voltages and reactive power, and shunts are not demand
    lossless: bool = False  # its prices have no loss part
    exact: bool = False  # it has the AC equations as they are, so is not convex
    power_flow: bool = False  # its estimates come from an AC power flow
    shift_factors: bool = False  # its file needs `shift_factors` and `loop_flow`

    @property
    def linearises_ac(self) -> bool:
        """Whether it has the AC equations to first order, about a point that its driver sets."""
        return self.reactive and not self.exact

    @property
    def unused_columns(self) -> frozenset[str]:
        """The columns of a case that have no bearing on its prices, and so are not checked."""
        if self.reactive:
            return frozenset()
        return AC_LIMITS if self.power_flow else AC_LIMITS | AC_DATA


class Addon:
    """An add-on file as it was applied to a Block. A stock add-on's subclass says what it needs."""

    NAME: ClassVar[str] = ""  # its file in models/, and the ADDON of a copy of that file
    OPTIONS: ClassVar[tuple[str, ...]] = ()  # the options that switch it on
    LAST: ClassVar[bool] = False  # it changes what other add-ons make, so none may follow it
    WHOLE_GRID: ClassVar[bool] = False  # it uses the case's shift factors, whatever the edits

    def __init__(self, file: ModelFile) -> None:
        self.file = file
        self.adds_cost = False
        self.names: set[str] = set()  # of the components that it made, if it is a stock one
        self.definitions: set[str] = set()  # those among them that limit nothing
        # The relations of its constraints as it made them, by name and index, if cuts need them.
        self.rows: dict[str, dict[Hashable, object]] = {}

    @property
    def is_lazy(self) -> bool:
        """Whether it puts forward constraints to be added after a solve."""
        return "candidates" in self.file.names

    @staticmethod
    def is_called_for(grid: Grid) -> bool:
        """Whether the case holds data that switch it on."""
        return False

    def prepare(self, block: pyo.Block, options: dict[str, object]) -> dict[str, object]:
        """Put the file's data on the Block, and return the arguments of its `equations`."""
        return {}

    def follow_loads(self, block: pyo.Block) -> bool:
        """Catch up with a change of the loads. Return True if that added to the model."""
        return False

    def notes(self, block: pyo.Block) -> Iterator[Note]:
        """Yield what a result should say beside the file's own report."""
        return iter(())


@dataclass
class ModelInfo:
    """The record that a filled Block holds as `origin`. A clone has a copy of its own."""

    grid: Grid
    formulation: Formulation
    file: ModelFile
    offers: ModelFile
    segments: int | None
    # The keyword arguments of `build`. The reference and the method's options are the defaults
    # of each solve.
    arguments: dict[str, object]
    names: frozenset[str] = frozenset()  # of the components that have the package's meaning
    of_method: frozenset[str] = frozenset()  # the components that the method's file made
    sizes: dict[str, float] = field(default_factory=dict)  # usual values of the Vars among them
    reactive: bool = False  # the method, or the user's file, balances reactive power
    named_in_file: set[str] = field(default_factory=set)  # by ROLES, and so may be absent
    estimates: dict[str, np.ndarray] = field(default_factory=dict)  # as the method last set them
    addons: list[Addon] = field(default_factory=list)
    read_as_numbers: set[str] = field(default_factory=set)  # inputs that may be frozen in it
    overwritten: set[str] = field(default_factory=set)  # inputs that one of its files has set
    objective: str = ""  # the name of a period's objective, once the periods' costs are summed
    label: str = ""  # how messages name a period, such as "period 3"

    def case_column(self, table: str, column: str) -> dict[int, object]:
        """Return a column of the case by id, for the rows that take part in the market."""
        return case_column(self.grid, self.read_as_numbers, table, column)

    def __deepcopy__(self, memo: dict[int, object]) -> ModelInfo:
        twin = memo[id(self)] = copy(self)
        twin.arguments, twin.estimates = dict(self.arguments), dict(self.estimates)
        twin.addons, twin.read_as_numbers = deepcopy(self.addons, memo), set(self.read_as_numbers)
        twin.overwritten = set(self.overwritten)
        return twin

    @property
    def files(self) -> list[ModelFile]:
        return [self.offers, self.file, *(addon.file for addon in self.addons)]

    @property
    def addon_names(self) -> set[str]:
        """The names of the components that stock add-ons made."""
        return {name for addon in self.addons for name in addon.names}

    @property
    def phrases(self) -> dict[str, str]:
        """By constraint, an add-on's words for it, as a format string of its index."""
        return {k: v for a in self.addons for k, v in a.file.names.get("PHRASES", {}).items()}

    @property
    def priced_constraints(self) -> list[str]:
        """The add-ons' constraints whose duals are prices."""
        return [name for addon in self.addons for name in addon.file.names.get("PRICES", ())]

    @cached_property
    def shunts_in_demand(self) -> np.ndarray:
        """The MW, by live bus, that `demand` holds besides the load."""
        return self.grid.buses["shunt_mw"].to_numpy() * (not self.formulation.reactive)


def find_info(block: pyo.Block | None) -> ModelInfo | None:
    """Return the record of a Block, or None if the package did not fill it."""
    info = getattr(block, "origin", None)
    return info if isinstance(info, ModelInfo) else None


def model_info(block: pyo.Block) -> ModelInfo:
    """Return the record of a filled Block; refuse a component that has taken a reserved name."""
    for name in ATTRIBUTES:
        if block.component(name) is not None:
            raise ModelError(
                f"the name {name} is reserved for the package; give your component another name"
            )
    return block.origin


def stock_component(block: pyo.Block, name: str) -> pyo.Component | None:
    """Return a component if the Block has it and its name has the package's meaning."""
    return block.component(name) if name in model_info(block).names else None


def stock_values(block: pyo.Block, name: str, keys: Iterable[object]) -> np.ndarray | None:
    """Return the values of a stock component at `keys`, or None if the Block lacks it."""
    return values_of(block, name, keys) if name in model_info(block).names else None


def stock_name(component: pyo.Component) -> str:
    """Return a component's name in its Block if that has the package's meaning, and else ""."""
    info = find_info(component.parent_block())
    return component.local_name if info and component.local_name in info.names else ""


def usual_size(variables: pyo.Var) -> float | None:
    """Return the usual size of a stock Var's values, or None where the unit is not known."""
    info = find_info(variables.parent_block())
    return info.sizes.get(variables.local_name) if info else None


def name_within(block: pyo.Block, full_name: str) -> str:
    """Return a component's name as seen from a Block. One outside it is "model.<name>"."""
    if block.parent_block() is None:
        return full_name
    inside = full_name.startswith(prefix := f"{block.name}.")
    return full_name.removeprefix(prefix) if inside else f"model.{full_name}"


def place(block: pyo.Block) -> str:
    """Return the words that open a message about a period, or "" if it is the whole model."""
    if block.parent_block() is None:
        return ""
    return f"in {model_info(block).label or block.name}, "


def loads(block: pyo.Block) -> np.ndarray:
    """Return the loads in MW by live bus, with any edits."""
    return required_values(block, "demand", block.BUSES) - model_info(block).shunts_in_demand
