"""An edited copy of a model file is the one solved, and a mistake in it has its line."""

import pytest
from edited_models import build, solved
from grids import METHODS, close, edited_copy, exact

import lmp_pyomo as lmp

every_method = pytest.mark.parametrize("method", METHODS)


BALANCES = {
    "dcopf": "m.supply[i] - export",
    "tlf": "m.supply[i] - export",
    "dcopf-l": "m.supply[i] - export - m.fnd[i]",
    "iterative-ac": "m.supply[i] + slack - m.shunt_draw[i] - export",
    "acopf": "m.supply[i] - m.shunt_draw[i] - export",
}


@every_method
@pytest.mark.parametrize(
    "form",
    [
        "m.demand[i] == {}",
        "0 == (m.demand[i] - ({})) / 100",
        "-3 * i * ({}) == -3 * i * m.demand[i]",
    ],
)
def test_a_copy_with_its_balance_rewritten(method, form, tmp_path):
    side = BALANCES.get(method, "m.supply[i] - m.injection[i]")
    changes = [(f"return {side} == m.demand[i]", "return " + form.format(side))]
    changes += [('METHOD = "dcopf"', 'METHOD = "tlf"')] * (method == "tlf")
    model = lmp.build("pjm5", edited_copy(tmp_path, method, *changes), **exact(method))
    result, stock = solved(model), lmp.solve(build(method))
    columns = ["lmp", "energy", "loss", "congestion", "other"]
    close(result.buses[columns], stock.buses[columns])


def test_an_edited_offers_file(tmp_path):
    path = edited_copy(tmp_path, "offers", ("sum(m.unit_cost[g] for", "sum(2 * m.unit_cost[g] for"))
    close(lmp.solve("pjm5", offers=path).buses["lmp"], 2 * lmp.solve("pjm5").buses["lmp"])


@pytest.mark.parametrize(
    ("method", "old", "new", "cause"),
    [
        ("dcopf", "return m.supply[i] - export", "return m.suply[i] - export", "suply"),
        ("dcopf", "def balance(m, i):", "def balance(m, i)", "SyntaxError"),
        ("dcopf", "m.flow[k], m.rating[k]", "m.flow[k + 100], m.rating[k]", "101"),
        ("dcopf", "import pyomo.environ as pyo", "import pyomo.enviro as pyo", "enviro"),
        ("dcopf-ptdf", "+ m.loop_flow[k]", "+ m.lop_flow[k]", "lop_flow"),
        ("acopf", "return m.vm[i] / m.tap[k]", "return m.vm[i] / m.taps[k]", "taps"),
    ],
)
def test_a_mistake_is_reported_with_its_line(method, old, new, cause, tmp_path, capfd):
    path = edited_copy(tmp_path, method, (old, new))
    line = next(n for n, text in enumerate(path.read_text().splitlines(), 1) if new in text)
    with pytest.raises(lmp.ModelError, match=rf"{path.name}, line {line}: .*{cause}"):
        lmp.solve("pjm5", path)
    assert capfd.readouterr() == ("", "")
