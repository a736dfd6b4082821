"""Means and spreads of prices, against known answers and fresh solves."""

import json

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import METHODS, PARTS, close, exact, two_buses
from scipy import stats

import lmp_pyomo as lmp
from lmp_pyomo.cli import main

SAMPLED = {"scheme": "monte-carlo"}
AT_300 = [15.8256, 23.6798, 26.6985, 35, 10]


def pjm5(load):
    case = lmp.load_case("pjm5")
    case.buses.loc[[2, 3, 4], "load_mw"] = load
    return case


def smooth():
    """The price is 10 + 0.1 * (total load) at both buses."""
    case = two_buses(rating=np.inf, cost_c2=[0.05, 0.0], pmax_mw=1e4, in_service=[True, False])
    case.buses.loc[1, "load_mw"] = 200.0
    return case


def test_two_points_with_losses():
    found = lmp.probabilistic("pjm5", "fnd", load_std=0.05, scheme="2m")
    close(found.mean, [15.8589, 24.3034, 27.3221, 35, 10])
    close(found.std, [0.0038, 0.0238, 0.0234, 0, 0])
    close(found.parts_mean.sum(axis=1), found.mean)


def test_two_points_across_a_price_step_warn():
    with pytest.warns(lmp.LmpWarning, match=r"binding limits differ .*generator 5 at max"):
        found = lmp.probabilistic(pjm5(330))
    close(found.mean, [18.5594, 25.6313, 28.3493, 35.8238, 13.3141])
    close(found.std, [3.4829, 2.0413, 1.6507, 1.8420, 4.6869])


def test_samples_across_a_price_step():
    found = lmp.probabilistic(pjm5(330), samples=2000, **SAMPLED)
    # The known values are themselves from 20,000 samples, and rounded.
    for got, error, known in (
        (found.mean, found.mean_stderr, [18.45, 25.46, 28.15, 35.56, 13.26]),
        (found.std, found.std_stderr, [3.51, 2.07, 1.64, 1.56, 4.67]),
    ):
        assert (abs(got - known) < 3.5 * error + 0.01).all()
        assert (error < 0.11).all()
    close(found.binding, [0, 0, 0, 0, 0, 1])


def test_two_points_miss_a_step_that_samples_find():
    points = lmp.probabilistic("pjm5")
    close(points.mean, AT_300)
    close(points.std, 0, 1e-9)
    assert "can miss a price step" in points.notes[0]
    found = lmp.probabilistic("pjm5", samples=20_000, **SAMPLED)
    close(found.mean, [15.83, 23.68, 26.70, 35, 10.01], 0.015)
    # About 14 samples cross the step, so the spread is known only roughly.
    assert (abs(found.std - [0.20, 0.12, 0.09, 0, 0.26]) < 3 * found.std_stderr + 0.005).all()
    assert found.std[5] > 0.1


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_the_weighted_sum_of_fresh_solves(method):
    case, options = lmp.load_case("pjm5"), exact(method)
    options |= {"dispatch": "dcopf"} if method == "tlf" else {}
    found = lmp.probabilistic(
        case, method, uncertain={"load_mw": {"B": stats.norm(300, 6)}}, **options
    )
    fresh = []
    for factor in (1.02, 0.98):
        point = case.copy()
        point.buses.loc[2, ["load_mw", "load_mvar"]] *= factor
        fresh.append(lmp.solve(point, method, **options).buses[["lmp", *PARTS]])
    close(pd.concat([found.mean, found.parts_mean], axis=1), (fresh[0] + fresh[1]) / 2)
    close(pd.concat([found.std, found.parts_std], axis=1), abs(fresh[0] - fresh[1]) / 2)


@pytest.mark.filterwarnings("ignore:The binding limits differ")
@pytest.mark.parametrize("method", ["dcopf", "fnd"])
@pytest.mark.parametrize("impedances", [False, True])
def test_every_kind_of_input_equals_fresh_solves(method, impedances):
    case = lmp.load_case("pjm5")
    uncertain = {
        "load_mw": {4: stats.gamma(400, scale=0.75)},
        "offer_price": {4: stats.uniform(32, 8)},
        "pmax_mw": {1: stats.triang(0.9, 50, 60)},
        "rating_mw": {6: stats.uniform(200, 50)},
    }
    if impedances:
        uncertain |= {"x_pu": {2: stats.uniform(0.025, 0.01)}, "r_pu": {1: stats.uniform(0, 0.01)}}
    options = exact(method)
    found = lmp.probabilistic(case, method, uncertain=uncertain, samples=4, **SAMPLED, **options)
    binding = []
    for sample, values in found.inputs.iterrows():
        case.buses.loc[4, "load_mw"] = values["load_mw[4]"]
        case.generators.loc[4, "cost_c1"] = values["offer_price[4]"]
        case.generators.loc[1, "pmax_mw"] = values["pmax_mw[1]"]
        case.branches.loc[6, "rating_mw"] = values["rating_mw[6]"]
        if impedances:
            case.branches.loc[2, "x_pu"] = values["x_pu[2]"]
            case.branches.loc[1, "r_pu"] = values["r_pu[1]"]
        fresh = lmp.solve(case, method, **options)
        close(found.lmp.loc[sample], fresh.buses["lmp"])
        assert found.solves.loc[sample, "cost"] == pytest.approx(fresh.cost)
        binding.append(fresh.branches["shadow_price"] > 0)
    close(found.binding, np.mean(binding, axis=0))


@pytest.mark.parametrize(("scheme", "highest"), [("2m", 3), ("2m+1", 4)])
@pytest.mark.parametrize("correlation", [None, 0.6])
def test_points_have_the_moments_of_skewed_inputs(scheme, highest, correlation):
    given = {1: stats.gamma(9, loc=100, scale=10), 2: stats.lognorm(0.25, scale=100)}
    found = lmp.probabilistic(
        smooth(), None, 0, scheme, uncertain={"load_mw": given}, correlation=correlation
    )
    weights = found.solves["weight"].to_numpy()
    assert weights.sum() == pytest.approx(1)
    for bus, one in given.items():
        standard = (found.inputs[f"load_mw[{bus}]"] - one.mean()) / one.std()
        skewness, excess = one.stats("sk")
        for power, moment in zip(range(1, highest + 1), (0, 1, skewness, excess + 3)):
            if power < 4 or not correlation:
                assert weights @ standard**power == pytest.approx(moment, abs=1e-9)
    variance = given[1].var() + given[2].var()
    variance += 2 * (correlation or 0) * given[1].std() * given[2].std()
    close(found.mean, 10 + 0.1 * (given[1].mean() + given[2].mean()))
    close(found.std, 0.1 * variance**0.5)


@pytest.mark.parametrize(
    ("correlation", "points", "mw"), [(0, 4, 125**0.5), (1, 2, 15), (-1, 2, 5)]
)
def test_correlated_normal_loads(correlation, points, mw):
    table = pd.DataFrame([[correlation, 1], [1, correlation]], [2, 1], [1, 2])
    for given in (correlation, table):
        found = lmp.probabilistic(smooth(), correlation=given)
        close(found.std, 0.1 * mw)
        assert len(found.solves) == points


def test_samples_of_skewed_loads_have_the_correlation_asked_for():
    from lmp_pyomo.studies.sampling import Marginal, draws

    marginals = [Marginal.of("a", stats.lognorm(0.6)), Marginal.of("b", stats.expon())]
    rows = draws(marginals, np.array([[1, -0.5], [-0.5, 1]]), 400_000, 1)
    assert np.corrcoef(rows.T)[0, 1] == pytest.approx(-0.5, abs=0.005)
    close(rows.mean(axis=0), [np.exp(0.18), 1], 0.005)
    with pytest.raises(lmp.UsageError, match=r"a and b allow no more than -0\.6"):
        draws(marginals, np.array([[1, -0.9], [-0.9, 1]]), 10, 1)


def test_chance_of_binding_quantiles_and_standard_errors():
    load, count = stats.norm(55, 10), 800
    found = lmp.probabilistic(
        two_buses(), uncertain={"load_mw": {2: load}}, samples=count, **SAMPLED
    )
    share = (found.inputs["load_mw[2]"] > 60).mean()
    assert share == pytest.approx(load.sf(60), abs=0.05)
    close(found.binding, share)
    close(found.mean, [10, 10 + 20 * share])
    close(found.parts_std["congestion"], found.std)
    close(found.quantiles([0.5, 0.9]).loc[2], [10, 30])
    close(found.mean_stderr, [0, 20 * (share * (1 - share) / (count - 1)) ** 0.5])
    close(found.std_stderr, [0, 20 * abs(1 - 2 * share) / 2 / count**0.5], 2e-3)


def test_a_seed_decides_the_samples():
    one, same, other = (
        lmp.probabilistic(smooth(), samples=5, seed=seed, **SAMPLED) for seed in (3, 3, 4)
    )
    assert one.lmp.equals(same.lmp)
    assert not np.isclose(one.lmp, other.lmp).any()


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
@pytest.mark.parametrize("scheme", ["2m+1", "monte-carlo"])
def test_the_newer_kind_of_distribution(scheme):
    options = {"scheme": scheme} | ({"samples": 5} if scheme == "monte-carlo" else {})
    new, old = (
        lmp.probabilistic(smooth(), uncertain={"load_mw": {2: one}}, **options)
        for one in (stats.Normal(mu=90, sigma=4), stats.norm(90, 4))
    )
    close(new.inputs, old.inputs)


def test_two_points_are_exact_for_one_outage():
    out = stats.rv_discrete(values=([0, 200], [0.1, 0.9]))
    with pytest.warns(lmp.LmpWarning, match="binding limits differ"):
        found = lmp.probabilistic(two_buses(50), uncertain={"pmax_mw": {1: out}})
    close(found.mean, 12)
    close(found.std, 6)


def test_an_edited_model():
    model = lmp.build(smooth())
    model.cost.expr += 0.05 * model.p[1] ** 2
    model.demand[2].fix(150)
    found = lmp.probabilistic(model, load_std=0.1, scheme="2m+1")
    close(found.mean, 10 + 0.2 * 350)
    close(found.std, 0.2 * 25)
    assert pyo.value(model.demand[2]) == 150
    with pytest.raises(lmp.UsageError, match="x_pu cannot vary in a built model"):
        lmp.probabilistic(model, uncertain={"x_pu": {1: stats.norm(0.1, 0.01)}})


def test_points_outside_the_physical_range():
    with pytest.warns(lmp.LmpWarning, match=r"2 of 4 points leave .* load_mw\[1\] is -26.27"):
        lmp.probabilistic(smooth(), load_std=0.8)
    with pytest.warns(
        lmp.LmpWarning, match=r"leave the physical range.* each of 4 inputs by about 2"
    ):
        uncertain = {
            "offer_price": {1: stats.uniform(5, 10)},
            "r_pu": {1: stats.gamma(50, 0, 1e-4)},
        }
        lmp.probabilistic(smooth(), load_std=0.01, uncertain=uncertain)


def test_a_failed_point_leaves_no_estimate():
    with pytest.warns(lmp.LmpWarning, match="1 of 2 points could not be solved.* 2.5 MW short"):
        found = lmp.probabilistic(two_buses(250))
    assert found.failed == 1
    assert found.mean.isna().all() and found.std.isna().all()
    assert found.parts_mean.isna().all(axis=None)


def test_failed_samples_are_counted():
    uncertain = {"rating_mw": {1: stats.uniform(-20, 100)}}
    with pytest.warns(lmp.LmpWarning) as said:
        found = lmp.probabilistic(two_buses(230), uncertain=uncertain, samples=60, **SAMPLED)
    rating = found.inputs["rating_mw[1]"]
    expected = np.select([rating < 0, rating < 30], ["invalid", "infeasible"], "optimal")
    assert found.solves["status"].tolist() == expected.tolist()
    assert found.failed == (rating < 30).sum() > 0
    assert len(said) == 2
    assert f"{found.failed} of 60 samples could not be solved" in str(said[1].message)
    close(found.mean, [10, 30])
    close(found.binding, 1)


def test_a_negative_variance_is_not_passed_off_as_zero():
    # Each of eight inputs crosses the step alone, so those points' weights sum to 8/6.
    star = range(2, 9)
    case = lmp.Case(
        pd.DataFrame({"bus": star, "load_mw": 14.0}),
        pd.DataFrame({"bus": 2, "pmax_mw": [100.0, 200.0], "cost_c1": [10.0, 30.0]}),
        pd.DataFrame({"from_bus": 2, "to_bus": star[1:], "x_pu": 0.1}),
    )
    uncertain = {
        "load_mw": dict.fromkeys(star, stats.norm(14, 2)),
        "pmax_mw": {1: stats.norm(100, 2)},
    }
    with pytest.warns(lmp.LmpWarning) as said:
        found = lmp.probabilistic(case, scheme="2m+1", uncertain=uncertain)
    assert any("negative variance" in str(one.message) for one in said)
    assert found.std.isna().all()


def test_nothing_uncertain_gives_the_plain_prices():
    found = lmp.probabilistic("pjm5", load_std=0)
    close(found.mean, AT_300)
    close(found.std, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scheme": "3m"}, "scheme must be"),
        ({"load_std": -0.1}, "load_std must be a fraction"),
        ({"samples": 10}, "samples and seed are for"),
        ({"samples": 1, **SAMPLED}, "samples must be a whole number from 2"),
        ({"uncertain": {"load": {}}}, "'load' is not one of load_mw"),
        ({"uncertain": {"load_mw": stats.norm()}}, "must map buses to distributions"),
        ({"uncertain": {"load_mw": {9: stats.norm()}}}, "9 is not among the case's buses"),
        ({"uncertain": {"load_mw": {2: 300}}}, "needs one scipy.stats distribution"),
        ({"uncertain": {"load_mw": {2: stats.norm([1, 2])}}}, "needs one scipy.stats distribution"),
        ({"uncertain": {"load_mw": {2: stats.norm}}}, "needs one scipy.stats distribution"),
        ({"uncertain": {"load_mw": {2: stats.cauchy()}}}, "no finite mean and variance"),
        ({"uncertain": {"load_mw": {2: stats.t(3)}}}, "lacks the finite moments"),
        ({"uncertain": {"load_mw": {2: stats.norm(), "B": stats.norm()}}}, "given twice"),
        ({"correlation": 2}, "from -1 to 1"),
        ({"correlation": -0.9}, "not positive semidefinite"),
        ({"correlation": pd.DataFrame(1, [1, 2], [1, 2])}, "1 is not a bus with an uncertain load"),
        ({"correlation": pd.DataFrame([[1, 0.2], [0.3, 1]], [2, 3], [2, 3])}, "be symmetric"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(lmp.UsageError, match=message):
        lmp.probabilistic("pjm5", **arguments)


def test_a_point_estimate_has_no_quantiles():
    with pytest.raises(lmp.UsageError, match="no quantiles"):
        lmp.probabilistic("pjm5").quantiles()


@pytest.mark.parametrize(
    "flags", [[], ["--scheme", "monte-carlo", "--samples", "20", "--seed", "1"]]
)
def test_the_command(tmp_path, capsys, flags):
    out, picture = tmp_path / "prices.xlsx", tmp_path / "prices.svg"
    command = ["probabilistic", "pjm5", "--load-std", "0.01", "--correlation", "0.5", *flags]
    assert main([*command, "--json", "--out", str(out), "--plot", str(picture)]) == 0
    close([row["mean"] for row in json.loads(capsys.readouterr().out)["buses"]], AT_300)
    close(pd.read_excel(out, "buses", engine="openpyxl")["mean"], AT_300)
    assert "Standard deviation" in picture.read_text(encoding="utf-8")
