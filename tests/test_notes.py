"""A warning points at the user's own line, however deep in the package it arises."""

import pytest

import lmp_pyomo as lmp


@pytest.mark.parametrize(
    "call", [lmp.solve, lmp.compare, lambda case: lmp.time_series(case, [1.0])]
)
def test_a_warning_names_the_callers_file(call):
    case = lmp.load_case("triangle")
    case.branches["rating_mw"] = [50, 100, 100]
    with pytest.warns(lmp.LmpWarning) as caught:
        call(case)
    assert {warning.filename for warning in caught} == {__file__}
