"""The tables that cases, results and studies show in a notebook."""

import lmp_pyomo as lmp


def test_notebooks_get_tables_with_names_escaped():
    case = lmp.load_case("pjm5")
    case.name, case.buses.loc[2, "name"] = "<i>grid</i>", "<u>$B$</u>"
    result = lmp.solve(case)
    shown = result, result.settlement(), result.explain(2), result.verify()
    studies = lmp.time_series(case, [1.0]), lmp.probabilistic(case), lmp.price_curve(case)
    for found in (case, *shown, *studies, lmp.compare(case, ["dcopf"])):
        page = found._repr_html_()
        assert "<table" in page and "&lt;i&gt;grid" in page and "<u>" not in page
        assert "$" not in page.replace("<span>$</span>", "")


def test_a_notebook_gets_the_start_of_a_long_table():
    page = lmp.solve("ieee30")._repr_html_()
    assert "22 more rows" in page and page.count("<tr") == (1 + 8) + (1 + 6)


def test_a_case_shows_its_totals_or_its_problems():
    case = lmp.load_case("two_bus_blocks")
    assert "900.0 MW of load" in case._repr_html_() and "1,800.0 MW of cap" in case._repr_html_()
    case.generators.loc[1, "in_service"] = False
    assert "600.0 MW of capacity" in case._repr_html_()
    case.buses["load_mw"] = ["<b>many", 1]
    assert "load_mw" in case._repr_html_() and "&lt;b&gt;many" in case._repr_html_()
