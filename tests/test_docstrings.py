"""Everything public has a docstring whose parameters are the real ones, and whose example runs."""

import doctest
import inspect
import warnings

import matplotlib
import matplotlib.pyplot as plt
import pytest

import lmp_pyomo as lmp
from lmp_pyomo.case import checked
from lmp_pyomo.cli import main
from lmp_pyomo.market.equilibrium import Verification
from lmp_pyomo.market.explanation import Explanation
from lmp_pyomo.market.settlement import Settlement


def public():
    named = [getattr(module, name) for module in (lmp, lmp.plot) for name in module.__all__]
    for one in (*named, checked, main, Settlement, Explanation, Verification):
        if inspect.isfunction(one) or inspect.isclass(one):
            yield one
        for name, member in inspect.getmembers(one if inspect.isclass(one) else None):
            if inspect.isfunction(member) and not name.startswith("_"):
                yield member


@pytest.mark.parametrize("one", list(dict.fromkeys(public())), ids=lambda one: one.__qualname__)
def test_a_docstring(one, tmp_path, monkeypatch):
    text = inspect.cleandoc(one.__doc__)
    if inspect.isfunction(one):
        code = one.__code__
        for name in set(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]) - {"self"}:
            assert name in text.partition("Parameters\n---")[2], name
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    example = doctest.DocTestParser().get_doctest(text, {"lmp": lmp}, one.__qualname__, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    with matplotlib.rc_context(), warnings.catch_warnings():
        failed, tried = runner.run(example)
    plt.close("all")
    assert tried and not failed
