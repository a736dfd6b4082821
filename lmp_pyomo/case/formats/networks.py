"""Recognise the network objects of other Python tools."""

from collections.abc import Mapping

from lmp_pyomo.case.tables.case_data import CaseData
from lmp_pyomo.errors import CaseError


def read_network(source: object) -> CaseData | None:
    """Make a case of another tool's network, or return None if `source` is not one."""
    if isinstance(source, Mapping) and "bus" in source and "res_bus" in source:
        raise CaseError("this is a pandapower net; pass what pandapower's to_ppc(net) returns")
    return None
