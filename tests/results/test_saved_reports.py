"""Everything that has `save` reads back whole, and older files give back what they hold."""

import datetime as dt
import json
import shutil
import warnings
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from grids import close, two_buses

import lmp_pyomo as lmp
from lmp_pyomo.cli import main
from lmp_pyomo.files.period_labels import as_column, guessed_labels, label_layout, restored_labels
from lmp_pyomo.report import Report
from lmp_pyomo.studies.loading import REPORTS

# Its folders "first" and "second" hold files that those releases wrote.
SAVED = Path(__file__).parent / "saved_reports"
every_format = pytest.mark.parametrize("suffix", ["", ".json", ".xlsx"])
HOURS = pd.date_range("2026-10-25 01:00", periods=3, freq="h", tz="Europe/Berlin")
PLOTS = {
    lmp.TimeSeries: lmp.plot.series,
    lmp.PriceDistribution: lmp.plot.distribution,
    lmp.Comparison: lmp.plot.comparison,
    lmp.PriceCurve: lmp.plot.curve,
}


def assert_same(got, want):
    if isinstance(want, pd.DataFrame):
        pd.testing.assert_frame_equal(got, want, check_exact=True)
    elif isinstance(want, pd.Series):
        pd.testing.assert_series_equal(got, want, check_exact=True)
    elif is_dataclass(want):
        assert type(got) is type(want) and repr(got) == repr(want)
        for name in {one.name for one in fields(want)} - {"_solved_point", "_duals"}:
            assert_same(getattr(got, name), getattr(want, name))
    elif isinstance(want, dict):
        assert list(got) == list(want)
        for key in want:
            assert_same(got[key], want[key])
    elif isinstance(want, Exception):
        assert (type(got), str(got)) == (type(want), str(want))
        assert_same(vars(got), vars(want))
    else:
        np.testing.assert_equal(got, want)


def again(report, path):
    report.save(path)
    return lmp.load_result(path)


@pytest.fixture(scope="module")
def reports():
    case = lmp.load_case("pjm5")
    case.add("links", from_bus=5, to_bus=3, pmax_mw=30, loss_rate=0.02)
    case.buses["zone"] = [1, 1, 1, 2, 2]
    case.buses["name"] = ["=A", "007", "", "NaN", "é"]
    case.buses["region"] = ["north", "north", None, "south", "south"]
    flat = two_buses(rating=np.inf, pmax_mw=[np.inf, 0.0])
    result, free = lmp.solve(case), lmp.solve(flat)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lmp.LmpWarning)
        return {
            "series": lmp.time_series(case, pd.Series([0.5, 1.0, 3.0], HOURS)),
            "failed series": lmp.time_series("pjm5", [3.0]),
            "samples": lmp.probabilistic(case, scheme="monte-carlo", samples=4),
            "points": lmp.probabilistic(case),
            "certain points": lmp.probabilistic("pjm5", load_std=0),
            "comparison": lmp.compare(case, {1: "dcopf", "007": "fnd"}, max_iterations=2),
            "curve": lmp.price_curve(case),
            "flat curve": lmp.price_curve(flat),
            "settlement": result.settlement(),
            "explanation": result.explain(2),
            "free explanation": free.explain(2),
            "verification": result.verify(),
            "day settlement": lmp.day_ahead("pjm5", [0.5, 1.0]).settlement(),
        }


@every_format
def test_each_report_reads_back_whole(reports, suffix, tmp_path):
    for name, report in reports.items():
        back = again(report, tmp_path / f"{name}{suffix}")
        assert_same(back, report)
        assert back._json() == report._json() and back._repr_html_() == report._repr_html_()


def test_loaded_reports_answer_questions(reports, tmp_path):
    questions = {
        "series": lambda found: found.by_zone("region").join(found.by_zone({"007": 1})),
        "samples": lambda found: found.quantiles([0.25, 1.0]),
        "curve": lambda found: found.at(900),
        "comparison": lambda found: found.results[1].duals("line_limit"),
    }
    for name, ask in questions.items():
        back = again(reports[name], tmp_path / name)
        assert_same(ask(back), ask(reports[name]))
        drawn = [PLOTS[type(back)](one).axes[0].lines for one in (back, reports[name])]
        assert_same(*([line.get_ydata() for line in lines] for lines in drawn))


def test_every_report_has_a_loader():
    def kinds(base):
        own = {base._kind} if hasattr(base, "_kind") and "lmp_pyomo" in base.__module__ else set()
        return own.union(*map(kinds, base.__subclasses__()))

    assert kinds(Report) == {report._kind for report in REPORTS}


LABELS = [
    HOURS.tz_convert("UTC").as_unit("s"),
    HOURS.tz_convert(dt.timezone(dt.timedelta(hours=-6))).rename("time"),
    HOURS.tz_localize(None),  # the clocks go back, so a label is repeated
    pd.DatetimeIndex(["2026-01-01", "2026-01-01 00:00:00.5", "2026-01-02"]),
    pd.Index([dt.date(2026, 1, day) for day in (1, 2, 3)]),
    pd.Index([dt.time(hour) for hour in (1, 2, 3)]),
    pd.period_range("2026-01", periods=3, freq="M"),
    pd.period_range("2026-01", periods=3, freq="W"),
    pd.timedelta_range(0, periods=3, freq="h"),
    pd.Index([0.5, 1.0, 2.0]),
    pd.Index([7, 7, 8], "int32"),
    pd.Index(["2026-01-01", "007", "true"]),
    pd.Index([1, "1", 2.5]),
    pd.CategoricalIndex(["low", "high", "low"], ["low", "mid", "high"], ordered=True),
    pd.interval_range(0, 3),
    pd.MultiIndex.from_arrays([HOURS, ["a", "b", "a"]], names=["time", "run"]),
]


@pytest.mark.parametrize("index", LABELS, ids=lambda index: str(index.dtype))
def test_labels_keep_their_type(index):
    layout = json.loads(json.dumps(label_layout(index)))
    back = restored_labels(pd.Series(as_column(index)), layout)
    assert_same(pd.Series(0, back), pd.Series(0, index))


def test_a_series_by_two_levels_with_dates_among_its_buses(tmp_path):
    case = lmp.load_case("pjm5")
    case.buses["built"] = pd.to_datetime(["1990-01-01"] * 5)
    series = lmp.time_series(case, pd.Series([0.5, 1.0, 1.1], LABELS[-1]))
    back = again(series, tmp_path / "series.json")
    assert_same(
        [back.binding.to_dict(), back.lmp.to_dict()],
        [series.binding.to_dict(), series.lmp.to_dict()],
    )
    close(back.by_zone("built"), series.by_zone("built"))


@pytest.mark.parametrize("verb", ["congestion", "explain", "ranges"])
def test_what_the_command_saves_and_prints_reads_back(verb, tmp_path, capsys):
    assert main([verb, "pjm5", "--out", str(tmp_path / "tables")]) == 0
    shown = capsys.readouterr().out.strip()
    assert main([verb, "pjm5", "--json", "--out", str(tmp_path / "book.xlsx")]) == 0
    (tmp_path / "printed.json").write_text(capsys.readouterr().out)
    found = [lmp.load_result(tmp_path / name) for name in ("tables", "book.xlsx", "printed.json")]
    assert repr(found[0]) == shown
    assert_same(found[1], found[2])
    assert_same(found[0].rows, found[1].rows)


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_a_series_is_not_taken_for_a_report_on_congestion(reports, suffix, tmp_path, capsys):
    reports["series"].save(path := tmp_path / f"series{suffix}")
    assert main(["congestion", "pjm5", "--out", str(path)]) != 0
    assert "holds other tables" in capsys.readouterr().err
    assert_same(lmp.load_result(path).congestion, reports["series"].congestion)


@pytest.mark.parametrize(
    "path", sorted(SAVED.glob("*/*")), ids=lambda path: f"{path.parent.name}/{path.name}"
)
def test_an_older_file_opens_and_is_saved_again_with_all_it_held(path, tmp_path):
    old = lmp.load_result(path)
    assert_same(again(old, tmp_path / "new.json"), old)
    if path.suffix == ".json":
        before, after = (json.loads(one.read_text()) for one in (path, tmp_path / "new.json"))
        for key in before.keys() - ({"notes", "periods"} if path.stem == "series" else set()):
            if path.stem == "series" and isinstance(before[key], list):  # its times are now in UTC
                before[key], after[key] = (
                    [r | {"period": 0} for r in one[key]] for one in (before, after)
                )
            assert after[key] == before[key], key


def test_an_older_series_says_what_it_lacks(reports):
    old = lmp.load_result(SAVED / "second" / "series", lmp.TimeSeries)
    assert old.link_flows is old.binding is old._network is None
    assert list(old.lmp.index) == list(HOURS) and old.lmp.columns.tolist() == [1, 2, 3, 4, 5]
    assert "lacks `link_flows`" in old.notes[-1] and "given in UTC" in old.notes[-1]
    assert_same(old.by_zone(), old.by_zone({1: 1, 2: 1, 3: 1, 4: 2, 5: 2}))
    for zones in ("area", "name", {"B": "west"}):
        with pytest.raises(lmp.UsageError, match="earlier release"):
            old.by_zone(zones)
    assert len(lmp.plot.series(old).axes[0].lines) >= 5


@pytest.mark.parametrize(
    ("labels", "kind", "note"),
    [
        ([1, 2], int, ""),
        (["2026-01-01 00:00:00"], pd.Timestamp, "as time stamps"),
        (["2026-01-01 00:00:00-06:00"], pd.Timestamp, "given in UTC-06:00"),
        (["2026-01-01"], dt.date, "as dates"),
        (["2026-13-01"], str, "as texts"),
        (["peak", "2026-01-01 00:00:00"], str, "as texts"),
    ],
)
def test_a_guess_at_older_labels_is_told(labels, kind, note):
    index, said = guessed_labels(pd.Series(labels))
    assert list(map(str, index)) == list(map(str, labels)) and type(index.tolist()[0]) is kind
    assert note in said and bool(said) == bool(note)


def test_older_comparisons_and_curves_say_what_they_lack():
    old = lmp.load_result(SAVED / "second" / "comparison.xlsx")
    assert type(old.errors["fnd"]) is lmp.ConvergenceError and "earlier release" in repr(old)
    close(old.prices.loc[4, "dcopf"], 35)
    with pytest.raises(lmp.UsageError, match="earlier release"):
        old.results["dcopf"]
    assert lmp.plot.comparison(old).get_suptitle() == "pjm5"
    curve = lmp.load_result(SAVED / "second" / "curve.json")
    close(curve.at(900)[4], 35)
    assert "lacks the names" in repr(curve) and lmp.plot.curve(curve).axes[0].lines


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("series", lambda d: d.pop("flows"), "lacks 'flows'"),
        ("series", lambda d: d["binding"].pop(), "table binding has .* rows"),
        ("series", lambda d: d["lmp"].reverse(), "differ in their periods"),
        ("series", lambda d: d["lmp"][0].update({"2": "high"}), "table lmp, column 2"),
        ("series", lambda d: d["periods"][0].update(degenerate="no"), "degenerate holds 'no'"),
        ("samples", lambda d: d["run"].pop("case"), "lacks 'case'"),
        ("comparison", lambda d: d["outcomes"]["results"][0]["result"].pop("buses"), "'buses'"),
        ("curve", lambda d: d["breakpoints_mw"].pop(), "do not match its breakpoints"),
        ("curve", lambda d: d.update(format="lmp-pyomo tariff"), "'tariff'.*upgrade"),
    ],
)
def test_a_damaged_file_is_refused(reports, name, change, message, tmp_path):
    change(saved := json.loads(reports[name]._json()))
    (tmp_path / "bad.json").write_text(json.dumps(saved))
    with pytest.raises(lmp.CaseError, match=rf"bad\.json: .*{message}"):
        lmp.load_result(tmp_path / "bad.json")


def test_a_folder_that_lost_a_table_is_refused(tmp_path):
    shutil.copytree(SAVED / "second" / "series", tmp_path / "series")
    (tmp_path / "series" / "flows.csv").unlink()
    with pytest.raises(lmp.CaseError, match=r"flows\.csv: no such file"):
        lmp.load_result(tmp_path / "series")


def test_a_mistaken_path_names_its_loader(tmp_path):
    loaders = {"pjm5": "load_case", "five_bus_day": "load_horizon"}
    for name in ("grid", "grid.m", "grid.xlsx"):
        lmp.load_case("pjm5").save(tmp_path / name)
        loaders[tmp_path / name] = "load_case"
    lmp.load_horizon("five_bus_day").save(tmp_path / "day")
    (tmp_path / "uc.json").write_text('{"thermal_generators": {}}')
    loaders |= dict.fromkeys([tmp_path / "day", tmp_path / "uc.json"], "load_horizon")
    for path, loader in loaders.items():
        with pytest.raises(lmp.CaseError, match=f"{Path(path).name}: not a saved result.*{loader}"):
            lmp.load_result(path)
    with pytest.raises(lmp.CaseError, match="holds a saved PriceCurve, not a Result"):
        lmp.load_result(SAVED / "second" / "curve.json", lmp.Result)
    with pytest.raises(lmp.UsageError, match="kind"):
        lmp.load_result(SAVED / "second" / "curve.json", "curve")
