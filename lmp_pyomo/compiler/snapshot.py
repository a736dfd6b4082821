"""The values of a model's variables and mutable parameters, to go back to."""

from __future__ import annotations

import pyomo.environ as pyo

from lmp_pyomo.compiler import pyomo_access


class Snapshot:
    def __init__(self, model: pyo.Block) -> None:
        def members(components: list[pyo.Component]) -> list[pyo.Component]:
            return [one for each in components for one in pyomo_access.members(each).values()]

        self._variables = members(list(model.component_objects(pyo.Var)))
        self._values = [variable.value for variable in self._variables]
        parameters = members([p for p in model.component_objects(pyo.Param) if p.mutable])
        pairs = [(parameter, parameter(exception=False)) for parameter in parameters]
        self._parameters = [parameter for parameter, number in pairs if number is not None]
        self._numbers = [number for _, number in pairs if number is not None]

    def restore(self) -> None:
        pyomo_access.set_values(self._variables, self._values)
        pyomo_access.set_parameters(self._parameters, self._numbers)
