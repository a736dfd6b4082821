"""A method is its model file, its driver and its record."""

import inspect
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from grids import METHODS, close

import lmp_pyomo as lmp
from lmp_pyomo.arguments import is_number
from lmp_pyomo.clearing.options import Options
from lmp_pyomo.clearing.run import Cleared
from lmp_pyomo.cli import flags
from lmp_pyomo.keywords import BuildKeywords
from lmp_pyomo.methods import registry
from lmp_pyomo.modeling import addons
from lmp_pyomo.pricing.extraction import Findings


@dataclass(frozen=True)
class FlatOptions(Options):
    loss_rate: Annotated[float, (is_number, "a number")] = 0.02


def flat(run, options):
    markups = [np.full(len(period.buses), -options.loss_rate) for period in run.periods]
    return Cleared(run.clear(), [Findings(markup=markup) for markup in markups])


def test_one_record_adds_a_method_to_every_study(monkeypatch):
    record = registry.Method(
        name="flat", file="dcopf", driver=flat, options=FlatOptions, marks_up=True
    )
    monkeypatch.setitem(registry.METHODS, "flat", record)
    plain = lmp.solve("pjm5").buses
    prices = plain["lmp"] + 0.1 * plain["energy"]
    close(lmp.solve(lmp.build("pjm5", "flat", loss_rate=0.1)).buses["lmp"], prices)
    close(lmp.compare("pjm5", ["dcopf", "flat"], loss_rate=0.1).prices["flat"], prices)
    close(lmp.time_series("pjm5", pd.Series([1.0, 1.0]), "flat", loss_rate=0.1).lmp.loc[1], prices)
    with pytest.raises(lmp.UsageError, match="loss_rate must be a number"):
        lmp.build("pjm5", "flat", loss_rate="high")
    with pytest.raises(lmp.UsageError, match="it is for flat"):
        lmp.solve("pjm5", loss_rate=0.1)
    with pytest.raises(lmp.UsageError, match="flat, whose prices are not duals"):
        lmp.price_ranges("pjm5", "flat")


def test_a_new_dc_method_gets_security_and_is_not_solved_without_its_driver(monkeypatch):
    def doubled(run, options):
        for demand in run.model.demand.values():
            demand.fix(2 * demand.value)
        return Cleared(run.clear(), [Findings()])

    record = registry.Method(name="doubled", file="dcopf", driver=doubled, lossless=True)
    monkeypatch.setitem(registry.METHODS, "doubled", record)
    case = lmp.load_case("pjm5")
    case.buses["load_mw"] /= 2
    close(lmp.solve(case, "doubled", contingencies="all").buses["lmp"], [30, 30, 30, 30, 10])
    with pytest.raises(lmp.UsageError, match="for dcopf and dcopf-ptdf, not doubled"):
        lmp.price_curve(case, "doubled")


def test_an_option_must_declare_its_kind():
    @dataclass(frozen=True)
    class Plain(Options):
        margin: float = 0.8

    with pytest.raises(TypeError, match="margin must be a Literal, or be Annotated"):
        Plain(margin=0.5)


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("fnd", {"tolerance": -1}, "tolerance must be a positive number of MW"),
        ("fnd", {"max_iterations": 1}, "max_iterations must be a whole number above 1"),
        ("dcopf", {"tolerence": 1}, "'tolerence'; tolerance is for fnd, iterative"),
        ("fnd", {"stabilize": "no"}, "stabilize must be True or False"),
        ("iterative", {"slack": "one"}, "slack must be 'single' or 'distributed'"),
        ("iterative", {"loss_factors": {9: 0.1}}, "9 is not among the case's buses"),
        ("iterative", {"power_flow": "missing.py"}, "cannot read the model file"),
        ("tlf", {"jacobian": "half"}, "jacobian must be 'full' or 'decoupled'"),
        ("dcopf-l", {"loss_shares": {1: 0.5}}, "must sum to 1"),
        ("dcopf-l", {"reference_flows": [1, 2]}, "one number for each of the branches"),
    ],
)
def test_options_are_checked_at_build(method, options, words):
    with pytest.raises(lmp.LmpError, match=words):
        lmp.build("pjm5", method, **options)


def test_the_signatures_and_the_command_show_what_the_records_declare():
    own = {name for method in registry.METHODS.values() for name in method.options.names()}
    assert set(BuildKeywords.__annotations__) == own | set(addons.OPTIONS)
    studies = lmp.compare, lmp.time_series, lmp.probabilistic, lmp.congestion_cost, lmp.price_ranges
    for function in (lmp.build, lmp.solve, *studies):
        assert own | set(addons.OPTIONS) <= set(inspect.signature(function).parameters)
    assert all(
        name in lmp.solve.__doc__
        for name in inspect.signature(lmp.solve).parameters
        if name != "options"
    )
    assert list(registry.METHODS) == METHODS == list(flags.METHODS)
