"""Recognise the network objects of other Python tools."""

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, cast

from lmp_pyomo.case.tables.case_data import CaseData
from lmp_pyomo.errors import CaseError

if TYPE_CHECKING:
    from pandapower import pandapowerNet
    from pypsa import Network

_PANDAPOWER, _PYPSA = ("pandapower.auxiliary", "pandapowerNet"), ("pypsa", "Network")


class PypsaNetwork(Protocol):
    """Stands for `pypsa.Network` in annotations, which are read where PyPSA is not installed."""

    def set_snapshots(self, snapshots: Sequence[object]) -> None: ...


def is_network(source: object) -> bool:
    """Whether an object is a pandapower net or a PyPSA network."""
    return _is_instance(source, *_PANDAPOWER) or _is_instance(source, *_PYPSA)


def read_network(source: object) -> CaseData | None:
    """Make a case of another tool's network, or return None if `source` is not one."""
    if _is_instance(source, *_PANDAPOWER):
        _require_version("pandapower", 3)
        from lmp_pyomo.case.formats.pandapower.net import from_pandapower

        return from_pandapower(cast("pandapowerNet", source))
    if _is_instance(source, *_PYPSA):
        _require_version("pypsa", 1)
        from lmp_pyomo.case.formats.pypsa.network import from_pypsa

        return from_pypsa(cast("Network", source))
    if isinstance(source, Mapping) and "bus" in source and "res_bus" in source:
        raise CaseError("this dict holds the tables of a pandapower net; pass the net itself")
    return None


def _is_instance(source: object, module: str, name: str) -> bool:
    # A tool that made the object is loaded already, so the test need not import it.
    return isinstance(source, getattr(sys.modules.get(module), name, ()))


def _require_version(package: str, major: int) -> None:
    version = sys.modules[package].__version__
    if int(version.split(".")[0]) < major:
        raise CaseError(
            f"this network needs {package} {major}.0 or later to be read, "
            f"and {version} is installed"
        )
