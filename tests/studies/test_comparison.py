"""Several methods on one case, measured against ACOPF."""

import pytest
from grids import close, edited_copy

import lmp_pyomo as lmp


def test_compare_measures_against_acopf():
    found = lmp.compare("pjm5", tolerance=1e-3)
    assert found.prices.columns.tolist() == ["dcopf", "dcopf-l", "iterative", "acopf"]
    # The price by dcopf-l is a regression value: this package produced it.
    close(found.prices.loc[2], [23.6798, 24.0768, 24.0928, 24.1839])
    close(
        found.summary.loc["dcopf", ["cost", "losses_mw", "max_error"]], [12841.89, 0, 0.5185], 0.01
    )
    assert found.results["iterative"].run["options"] == {"tolerance": 1e-3}


def test_compare_takes_model_files_and_labels(tmp_path):
    path = edited_copy(tmp_path, "dcopf", ("return m.offer_cost", "return 2 * m.offer_cost"))
    found = lmp.compare("pjm5", {"stock": "dcopf", "doubled": path})
    close(found.prices["doubled"], 2 * found.prices["stock"])
    assert found.summary["mean_error"].isna().all()
    with pytest.raises(lmp.UsageError, match="jacobian"):
        lmp.compare("pjm5", jacobian="full")
