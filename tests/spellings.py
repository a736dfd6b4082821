"""Random edits of a model, each of which can be written in many ways that mean the same."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

# Free in a DC model, but with a meaning in another or in a study.
NAMES = [
    *("q", "supply_q", "demand_q", "vm", "flow_q", "flow_to", "link_q", "unit_cost_q", "q_cost"),
    *("shunt_draw", "balance_q", "power_factor", "loss_factor", "loss_share", "fnd", "absorbed"),
    *("branch_loss", "loss_offset", "angle", "injection", "loss", "total_load", "load_level"),
    *("demand_response", "line_limit_allowance", "outages"),
]


@dataclass
class Spelling:
    """Plain unless it has a source of random choices."""

    model: pyo.Block
    rng: np.random.Generator | None = None

    def __post_init__(self):
        self.said = []

    def choose(self, *options):
        chosen = options[0] if self.rng is None else options[self.rng.integers(len(options))]
        self.said.append(chosen)
        return chosen

    def factor(self):
        return self.choose(1.0, 1e-9, 1e-6, 3e-3, 1e3, 7e5, 1e9)

    def add(self, component):
        block = self.model
        if self.choose("on the model", "on a block") == "on a block":
            self.model.add_component(f"block_{len(self.said)}", block := pyo.Block())
        names = NAMES if block is self.model else ["p", "flow", "angle", "demand", "vm"]
        free = [name for name in names if not hasattr(block, name)]
        block.add_component(self.choose(f"own_{len(self.said)}", *free), component)
        return component

    def at_most(self, left, right):
        factor = self.factor()
        relation = {
            "plain": lambda: factor * left <= factor * right,
            "turned": lambda: -factor * left >= -factor * right,
            "one side": lambda: factor * (right - left) >= 0,
        }[self.choose("plain", "turned", "one side")]()
        return self.add(pyo.Constraint(expr=relation))

    def quantity(self, lower, upper):
        """A new variable between two limits, as an expression in its natural unit."""
        unit = self.factor()
        if self.choose("bounds", "constraints") == "bounds":
            variable = self.add(pyo.Var(bounds=(lower / unit, upper / unit)))
        else:
            variable = self.add(pyo.Var())
            self.at_most(lower, unit * variable), self.at_most(unit * variable, upper)
        if self.choose("inferred", "inferred", "declared") == "declared":
            if self.model.component("scaling_factor") is None:
                self.model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
            self.model.scaling_factor[variable] = unit / 10
        return unit * variable

    def equal(self, left, right):
        factor = self.factor()
        return self.add(pyo.Constraint(expr=factor * left == factor * right))


def flow_limit(write, rng, base):
    """A tighter limit on a busy branch, in place of its rating."""
    m, flows = write.model, base.branches["flow_mw"]
    k = int(rng.choice(flows.abs().nlargest(4).index))
    side, limit = float(np.sign(flows[k])), float(rng.uniform(0.7, 0.9) * abs(flows[k]))
    for key in (key for key in m.line_limit if key in (k, (k, "from"), (k, "to"))):
        m.line_limit[key].deactivate()
    if write.choose("constraint", "bound") == "constraint":
        m.roles["congestion"].append(write.at_most(side * m.flow[k], limit).name)
    else:
        (m.flow[k].setub if side > 0 else m.flow[k].setlb)(side * limit)
        m.roles["congestion"].append("flow")


def emission_cap(write, rng, base):
    m, units = write.model, base.generators
    rates = {g: float(rng.uniform(0.8, 1.0) if g < 3 else rng.uniform(0.2, 0.4)) for g in m.UNITS}
    cap = float(0.93 * sum(rates[g] * units.at[g, "p_mw"] for g in m.UNITS))
    emitted = sum(rates[g] * m.p[g] for g in m.UNITS)
    if write.choose("direct", "counted") == "direct":
        write.at_most(emitted, cap)
    else:
        write.equal(write.quantity(0.0, cap), emitted)


def imports(write, rng, base, curve=0.0):
    m, prices = write.model, base.buses["lmp"].dropna()
    bus = int(prices.idxmax())
    mw = write.quantity(0.0, float(rng.uniform(10, 60)))
    m.supply[bus] += mw
    m.cost.expr += float(rng.uniform(0.5, 0.9) * prices[bus]) * mw
    if curve:
        m.cost.expr += curve * mw**2
    return mw


def rising_imports(write, rng, base):
    imports(write, rng, base, float(rng.uniform(0.1, 0.4)))


def switched_imports(write, rng, base):
    mw, on = imports(write, rng, base), write.add(pyo.Var(within=pyo.Binary))
    write.at_most(mw, write.choose(60.0, 1e4, 1e7, 1e9) * on)
    write.model.cost.expr += float(rng.choice([20, 2000])) * on


def curved_limit(write, rng, base):
    """Two outputs within a circle, one of them counted by a variable of its own."""
    m, output = write.model, base.generators["p_mw"].nlargest(2)
    first, second = map(int, output.index)
    write.equal(mw := write.quantity(0.0, 1000.0), m.p[first])
    write.at_most(mw**2 + m.p[second] ** 2, float(0.85 * (output**2).sum()))


CONVEX = [flow_limit, emission_cap, imports, rising_imports]
EDITS = [*CONVEX, switched_imports, curved_limit]


def edited(model, base, seed, spelling=None, edits=EDITS):
    """Two edits, which `seed` picks. `spelling` seeds how they are written; None is plainly."""
    rng = np.random.default_rng(seed)
    write = Spelling(model, None if spelling is None else np.random.default_rng([seed, spelling]))
    for n in rng.choice(len(edits), 2, replace=False):
        write.said.append(edits[n].__name__)
        edits[n](write, rng, base)
    return model, write.said
