"""A model made anew for one period or sample, for when writing its parameters is not enough.

That is so when a model file or an add-on sets a load, a capacity or a price, or turns one into a
plain number.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from lmp_pyomo.batch.inputs import Setter
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.modeling.addons import add_addons
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.solving import new_model


@dataclass(frozen=True)
class Recipe:
    """The arguments of `build`; or, with `model` a built one, the add-ons that go on a copy."""

    method: StrPath | None
    options: dict[str, object]
    model: pyo.Block | None = None

    def base(self, built: pyo.Block) -> pyo.Block:
        """Return a model whose inputs are as they were before the recipe's files ran on `built`."""
        if self.model is not None:
            return self.model
        if not (info := model_info(built)).overwritten:
            return built
        return new_model(info.grid.case, info.formulation.name, {"segments": info.segments})

    def made(self, setter: Setter, values: np.ndarray) -> pyo.Block:
        """The model that a fresh solve would have at these values of the setter's inputs."""
        if self.model is None:
            return new_model(setter.case(values), self.method, self.options)
        model = self.model.clone()
        Setter(model, setter.inputs).write(values)
        model_info(model).grid = setter.grid(values)
        add_addons(model, self.options)
        return model
