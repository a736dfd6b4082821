"""The record of each pricing method. Nothing else in the package tests a method's name."""

from __future__ import annotations

import os
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from lmp_pyomo.arguments import is_path, require
from lmp_pyomo.clearing.fixed_point import LoopOptions
from lmp_pyomo.clearing.linearisation import ESTIMATES
from lmp_pyomo.clearing.loss_loop import DAMPING
from lmp_pyomo.clearing.options import Options
from lmp_pyomo.clearing.run import Driver, clear_once
from lmp_pyomo.errors import ModelError, UsageError
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.methods.dcopf_l import LinearLossOptions, dcopf_l
from lmp_pyomo.methods.fnd import fnd
from lmp_pyomo.methods.iterative import IterativeOptions, iterative
from lmp_pyomo.methods.iterative_ac import IterativeAcOptions, iterative_ac
from lmp_pyomo.methods.tlf import LossFactorOptions, tlf
from lmp_pyomo.modeling.model_files import ModelFile, stock_file
from lmp_pyomo.modeling.model_info import Formulation


@dataclass(frozen=True, kw_only=True)
class Method(Formulation):
    """A formulation, with the driver that clears it and the options of that driver."""

    driver: Driver = clear_once
    options: type[Options] = Options
    marks_up: bool = False  # its prices are adjusted after the clearing, so they are not duals
    follows_ties: bool = False  # its prices depend on which of equally cheap dispatches it meets
    sparse_form: str = ""  # a method with the same prices and no dense constraints

    @property
    def is_one_lossless_clearing(self) -> bool:
        """Whether a study may solve the model itself, without the driver."""
        return self.lossless and self.driver is clear_once

    @property
    def iterates(self) -> bool:
        return issubclass(self.options, LoopOptions)


_RECORDS = (
    Method(name="dcopf", file="dcopf", lossless=True),
    Method(
        name="dcopf-ptdf", file="dcopf_ptdf", lossless=True, shift_factors=True, sparse_form="dcopf"
    ),
    Method(
        name="dcopf-l",
        file="dcopf_l",
        driver=dcopf_l,
        options=LinearLossOptions,
        estimates=("reference_flow", "loss_share", "share_flow"),
        follows_ties=True,
    ),
    Method(
        name="fnd",
        file="fnd",
        driver=fnd,
        options=LoopOptions,
        estimates=("loss_factor", "loss_offset", "fnd", "weight", *DAMPING),
    ),
    Method(
        name="iterative",
        file="iterative",
        driver=iterative,
        options=IterativeOptions,
        power_flow=True,
        estimates=("loss_factor", "loss_offset", "loss_share", *DAMPING),
    ),
    Method(
        name="iterative-ac",
        file="iterative_ac",
        driver=iterative_ac,
        options=IterativeAcOptions,
        estimates=(*ESTIMATES, "slack_price", "slack_limit"),
        reactive=True,
    ),
    Method(
        name="tlf",
        file="dcopf",
        driver=tlf,
        options=LossFactorOptions,
        marks_up=True,
        follows_ties=True,
        power_flow=True,
    ),
    Method(name="acopf", file="acopf", reactive=True, exact=True),
)
METHODS = {method.name: method for method in _RECORDS}
DEFAULT = "dcopf"


def resolve(method: StrPath) -> tuple[Method, ModelFile]:
    """Return a method's record and its model file, given its name or the path of a copy."""
    if isinstance(method, str) and method in METHODS:
        return METHODS[method], ModelFile.load(stock_file(METHODS[method].file))
    if not isinstance(method, str | os.PathLike) or not os.fspath(method).endswith(".py"):
        close = get_close_matches(str(method).lower(), METHODS, 1, 0.8)
        raise UsageError(
            f"unknown method {method!r}; choose from {', '.join(METHODS)}, or give a .py model file"
            + "".join(f". Did you mean {name}?" for name in close)
        )
    file = ModelFile.load(method)
    name = file.names.get("METHOD", DEFAULT)
    if not isinstance(name, str) or name not in METHODS:
        raise ModelError(f"{file.path}: METHOD is {name!r}, not one of {', '.join(METHODS)}")
    return METHODS[name], file


def model_file(name: str) -> Path:
    """Find one of the package's model files, to read it or to copy and edit it.

    Parameters
    ----------
    name : str
        A method, such as "dcopf", or the name of another file, such as "offers", "power_flow" or
        "security".

    Returns
    -------
    pathlib.Path
        The path of the file.

    Raises
    ------
    UsageError
        If there is no such file. The message lists those that there are.

    Examples
    --------
    >>> lmp.model_file("dcopf-ptdf").name
    'dcopf_ptdf.py'
    """
    require("name", name, is_path(name), "that of a method or a model file, such as 'dcopf'")
    return stock_file(METHODS[name].file if name in METHODS else str(name))
