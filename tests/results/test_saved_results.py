import hashlib
import json
from pathlib import Path

import openpyxl
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import close, edited_copy, random_case

import lmp_pyomo as lmp
from lmp_pyomo.pricing.result_data import TABLES

SAVED = Path(__file__).parent / "saved_results"
every_format = pytest.mark.parametrize("suffix", ["", ".json", ".xlsx"])


@every_format
@pytest.mark.parametrize("method", ["dcopf-ptdf", "iterative", "acopf", "iterative-ac"])
def test_a_result_reads_back_whole(method, suffix, tmp_path):
    case = random_case(0)
    case.generators["name"] = ["=1+1", 'say "so"', "007", "NaN", "", "Zürich", "a,b", "true", " x"]
    model = lmp.build(case, method)
    model.own = pyo.Constraint(expr=model.p[2] <= 90)
    result = lmp.solve(model, reference={case.buses.index[1]: 1.0})
    result.save(tmp_path / f"r{suffix}")
    back = lmp.load_result(tmp_path / f"r{suffix}")
    for table in TABLES:
        pd.testing.assert_frame_equal(
            getattr(back, table), getattr(result, table), check_exact=True
        )
    assert (back.cost, back.notes, back.run) == (result.cost, result.notes, result.run)
    assert back.duals("own") == result.duals("own") < 0
    for name in ("line_limit", "balance", "curve", "p"):
        pd.testing.assert_series_equal(back.duals(name), result.duals(name), check_exact=True)


@every_format
def test_format_version_1_still_opens(suffix):
    result = lmp.load_result(SAVED / f"version1{suffix}")
    close(result.buses["lmp"], [15.8464, 24.0928, 27.1110, 35, 10])
    close(result.duals("line_limit")[6], 51.3631)
    assert (result.method, result.iterations, len(result.violations)) == ("iterative", 3, 1)
    assert result.generators.at[2, "name"] == "Park City"


def test_lmp_is_the_column_of_prices():
    for result in (lmp.solve("pjm5", "iterative"), lmp.load_result(SAVED / "version1.json")):
        pd.testing.assert_series_equal(result.lmp, result.buses["lmp"])
        close(result.lmp[[4, 5]], [35, 10])


def test_a_formula_stays_text(tmp_path):
    case = lmp.load_case("pjm5")
    case.buses.loc[1, "name"] = "=1+1"
    lmp.solve(case).save(tmp_path / "r.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "r.xlsx")["buses"]["B2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_the_run_tells_what_was_solved(tmp_path):
    case, path = lmp.load_case("pjm5"), edited_copy(tmp_path, "dcopf", ("(1) cost", "cost"))
    run = lmp.solve(case, path, reference="load", segments=3).run
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    assert run["model_files"][1] == {"name": "my_dcopf.py", "sha256": digest}
    assert run["options"] == {"reference": "load", "segments": 3}
    assert run["versions"]["lmp-pyomo"] == lmp.__version__ and "HiGHS 1." in run["solvers"][0]
    assert run["case_sha256"] == lmp.solve("pjm5").run["case_sha256"]
    case.buses.loc[2, "load_mw"] += 1e-9
    assert run["case_sha256"] != lmp.solve(case).run["case_sha256"]


@every_format
def test_a_failed_write_leaves_the_earlier_result(suffix, tmp_path, monkeypatch):
    path, second = tmp_path / f"r{suffix}", lmp.solve("triangle")
    lmp.solve("pjm5").save(path)

    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(lmp.CaseError, match="No space"):
        patch.setattr("os.replace", full)
        second.save(path)
    assert lmp.load_result(path).run["case"] == "pjm5"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d | {"format_version": 2}, "format version 2.*upgrade"),
        (lambda d: [d], "not a saved result"),
        (lambda d: {k: v for k, v in d.items() if k != "buses"}, "lacks 'buses'"),
        (lambda d: d | {"cost": "dear"}, "damaged"),
        (lambda d: d | {"buses": [row | {"lmp": "high"} for row in d["buses"]]}, "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(change, message, tmp_path):
    path = tmp_path / "r.json"
    path.write_text(json.dumps(change(json.loads((SAVED / "version1.json").read_text()))))
    with pytest.raises(lmp.CaseError, match=rf"r\.json: .*{message}"):
        lmp.load_result(path)


def test_other_paths_are_refused(tmp_path):
    lmp.load_case("pjm5").save(tmp_path / "case")
    with pytest.raises(lmp.CaseError, match="not a saved result"):
        lmp.load_result(tmp_path / "case")
    with pytest.raises(lmp.CaseError, match="no such file"):
        lmp.load_result(tmp_path / "none.json")
    with pytest.raises(lmp.CaseError, match="several tables"):
        lmp.solve("pjm5").save(tmp_path / "r.csv")


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_a_result_does_not_overwrite_a_case(suffix, tmp_path):
    path = tmp_path / f"grid{suffix}"
    lmp.load_case("pjm5").save(path)
    for found in (lmp.solve(path), lmp.compare(path, ["dcopf"])):
        with pytest.raises(lmp.CaseError, match="holds other tables"):
            found.save(path)
    close(lmp.solve(path).cost, 12841.89, 0.01)
