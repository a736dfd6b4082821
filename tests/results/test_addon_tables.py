"""The tables of add-ons are saved with a case or a result, and read back."""

import warnings

import pandas as pd
import pytest
from addon_cases import SOFT, market

import lmp_pyomo as lmp
from lmp_pyomo.case import fingerprint


@pytest.mark.parametrize("suffix", ["", ".xlsx", ".m", ".json"])
def test_cases_and_results_with_add_ons_read_back(suffix, tmp_path):
    case = market(1)
    if suffix != ".json":
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            case.save(tmp_path / f"c{suffix}")
        assert any("will not enforce" in str(w.message) for w in caught) == (suffix == ".m")
        assert fingerprint(lmp.load_case(tmp_path / f"c{suffix}")) == fingerprint(case)
    if suffix != ".m":
        result = lmp.solve(case, contingencies="all", **SOFT)
        result.save(tmp_path / f"r{suffix}")
        back = lmp.load_result(tmp_path / f"r{suffix}")
        assert back.verify(case) and list(back.tables) == list(result.tables)
        for name, table in result.tables.items():
            pd.testing.assert_frame_equal(back.tables[name], table, check_exact=True)
