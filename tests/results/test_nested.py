import json

import pandas as pd
import pytest

import lmp_pyomo as lmp
from lmp_pyomo.pricing.result_data import TABLES
from lmp_pyomo.results.nested import nest, unnest


def test_results_and_errors_pass_through_json():
    class OwnError(lmp.TimeLimitError):
        pass

    with pytest.raises(lmp.ConvergenceError) as caught:
        lmp.solve("pjm5", "fnd", max_iterations=2)
    result = lmp.solve("pjm5")
    saved = nest({2030: result}, {"loop": caught.value, ("a", 1): OwnError("late")})
    results, errors = unnest(json.loads(json.dumps(saved, allow_nan=False)))
    for table in TABLES:
        pd.testing.assert_frame_equal(getattr(results[2030], table), getattr(result, table))
    assert results[2030].run == result.run and results[2030].duals("line_limit")[6] > 0
    assert {label: (type(error), str(error)) for label, error in errors.items()} == {
        "loop": (lmp.ConvergenceError, str(caught.value)),
        ("a", 1): (lmp.TimeLimitError, "late"),
    }
    pd.testing.assert_frame_equal(errors["loop"].history, caught.value.history)
