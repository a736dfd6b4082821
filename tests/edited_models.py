"""The model that the tests of edits start from, and the check that each edit must pass."""

from grids import assert_prices_are_slopes, exact

import lmp_pyomo as lmp


def build(method):
    return lmp.build("pjm5", method, **exact(method))


def solved(model):
    result = lmp.solve(model)
    assert_prices_are_slopes(model, result)
    return result
