"""Where every sample gives the same price, a note says what that many samples rule out."""

import pytest
from grids import two_buses
from scipy import stats

import lmp_pyomo as lmp


def sampled(case="pjm5", samples=20, **options):
    return lmp.probabilistic(case, scheme="monte-carlo", samples=samples, **options)


@pytest.mark.parametrize(("samples", "bound"), [(2, "77.6%"), (100, "2.95%")])
def test_the_bound_is_shown(samples, bound):
    found = sampled(samples=samples, load_std=0.001, correlation=0.5)
    (note,) = found.notes
    assert note.startswith(f"All {samples} samples gave the same prices") and bound in note
    assert bound in repr(found) and bound in found._repr_html_()


def test_buses_that_vary_by_solver_noise_alone_are_named():
    found = sampled(samples=3, method="acopf", load_std=0.01)
    assert found.std[2] > 1e-4 and 0 < found.std[4] < 1e-5  # the second is the solver's noise
    assert "the same price at bus 4, 5," in found.notes[-1]


def test_a_bus_without_a_price_is_left_aside():
    case = lmp.load_case("pjm5")
    case.add("buses", name="alone")
    found = sampled(case, load_std=0.001)
    assert found.mean.isna().sum() == 1 and "the same prices" in found.notes[-1]


def test_failed_samples_do_not_count():
    loads = {"load_mw": {2: stats.rv_discrete(values=([100, 10_000], [0.5, 0.5]))}}
    with pytest.warns(lmp.LmpWarning, match="could not be solved"):
        found = sampled(two_buses(), uncertain=loads)
    solved, note = 20 - found.failed, found.notes[-1]
    assert (
        note.startswith(f"All {solved} solved samples") and "given that the market clears" in note
    )
    assert f"{100 * (1 - 0.05 ** (1 / solved)):.3g}%" in note


def test_prices_that_vary_or_are_certain_need_no_note():
    assert sampled("ieee30", samples=5).notes == []
    assert sampled(load_std=0).notes == []
