"""Give a solver the inequalities of commitment_cuts.py, for the generators that they hold for."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.compiler.pyomo_access import members
from lmp_pyomo.modeling.model_files import ModelFile, stock_file
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.solvers.solver import Solver
from lmp_pyomo.studies.day_ahead.building import has_file, periods_of

_OWN_ROWS = 3  # that hold a segment: the cost, its curve, and its limit


def add_cuts(solver: Solver) -> pyo.ConcreteModel:
    """Add the cuts to a solver, and not to its model. Keep the Block that is returned with it."""
    day, cuts = solver.compiled.model, pyo.ConcreteModel()
    if units := _as_built(solver.compiled):
        ModelFile.load(stock_file("commitment_cuts")).apply(cuts, day=day, units=units)
        solver.add(list(cuts.rows.values()))
    return cuts


def _as_built(compiled: CompiledModel) -> list[int]:
    """Return the committable generators whose equations no edit of a file or a row has changed."""
    blocks = periods_of(compiled.model)
    info = model_info(blocks[0])
    files = {"offers": info.offers} | {a.file.names["ADDON"]: a.file for a in info.addons if a.rows}
    stock = (ModelFile.load(stock_file(name)).sha256 == file.sha256 for name, file in files.items())
    if not (has_file(blocks[0], "commitment") and all(stock) and all(m.active for m in blocks)):
        return []
    edited, pattern = set(), compiled.arrays().pattern
    uses = np.append(np.bincount(pattern.indices, minlength=pattern.shape[1]), 0)
    for m in blocks:
        for name, built in (pair for addon in model_info(m).addons for pair in addon.rows.items()):
            rows = {} if m.component(name) is None else members(m.component(name))
            edited |= {
                key[0] if isinstance(key, tuple) else key
                for key, relation in built.items()
                if key not in rows or not rows[key].active or rows[key].expr is not relation
            }
        shared = uses[compiled.columns(members(m.segment).values())] > _OWN_ROWS
        edited |= {g for (g, _), is_shared in zip(m.segment, shared) if is_shared}
        for states in (m.on, m.start, m.stop):
            edited |= {g for g, state in states.items() if state.domain is not pyo.Binary}
    return [g for g in compiled.model.COMMITTABLE if g not in edited]
