"""Seconds and peak memory of a time series, and of PyPSA on the same hours, as a Markdown table.

pip install ".[peers]"
python benchmarks/time_series.py [PYTHON]

PyPSA runs in this interpreter, or in PYTHON, to try a newer release than the extra allows. Each
run has a process of its own. Its time covers building, solving and reading prices, but not imports
or reading the case.
"""

import resource
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

CASE = "pglib_opf_case118_ieee"


def factors(hours):
    """A daily and a yearly wave with noise, from about 0.55 to 1."""
    hour, noise = np.arange(hours), np.random.default_rng(0).uniform(-0.03, 0.03, hours)
    waves = 0.14 * np.sin(2 * np.pi * hour / 24) + 0.05 * np.cos(2 * np.pi * hour / 8760)
    return pd.Series(0.78 + waves + noise, pd.date_range("2026", periods=hours, freq="h"))


def ours(folder, hours, by_bus=False):
    import lmp_pyomo as lmp

    case, profiles, time_series = lmp.load_case(CASE), factors(hours), lmp.time_series
    availability = None
    if by_bus:
        random, loads = np.random.default_rng(1), case.buses["load_mw"]
        table = np.outer(profiles, loads) * random.uniform(0.9, 1.1, (hours, len(loads)))
        profiles = pd.DataFrame(table, profiles.index, loads.index)
        shares = random.uniform(0.9, 1, (hours, len(case.generators)))
        availability = pd.DataFrame(shares, profiles.index, case.generators.index)
    start = time.perf_counter()
    found = time_series(case, profiles, availability=availability, progress=False)
    assert (found.status == "optimal").all()
    return time.perf_counter() - start, found.lmp


def varied(folder, hours):
    return ours(folder, hours, by_bus=True)


def pypsa(folder, hours):
    from pypsa import Network

    buses, units, branches = (
        pd.read_csv(folder / f"{name}.csv", index_col=0)
        for name in ("buses", "generators", "branches")
    )
    scale, names = factors(hours), buses.index.astype(str)
    start, network = time.perf_counter(), Network()
    network.set_snapshots(scale.index)
    network.add("Bus", names)
    loads = pd.DataFrame(np.outer(scale, buses["load_mw"]), scale.index, names)
    network.add("Load", names, bus=names, p_set=loads)
    network.add(
        "Generator",
        units.index.astype(str),
        bus=units["bus"].astype(str).tolist(),
        p_nom=units["pmax_mw"].tolist(),
        marginal_cost=units["cost_c1"].tolist(),
    )
    network.add(
        "Line",
        branches.index.astype(str),
        bus0=branches["from_bus"].astype(str).tolist(),
        bus1=branches["to_bus"].astype(str).tolist(),
        x=(branches["x_pu"] * branches["tap"] / 100).tolist(),
        s_nom=branches["rating_mw"].tolist(),
    )
    assert network.optimize(solver_name="highs")[1] == "optimal"
    return time.perf_counter() - start, network.buses_t.marginal_price[names]


def measured(python, tool, folder, hours):
    command = [python, __file__, "--run", tool, str(folder), str(hours)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return np.load(folder / "found.npz")


def main() -> None:
    if sys.argv[1:2] == ["--run"]:
        folder = Path(sys.argv[3])
        seconds, prices = globals()[sys.argv[2]](folder, int(sys.argv[4]))
        unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
        np.savez(folder / "found.npz", seconds=seconds, megabytes=megabytes, prices=prices)
        return
    import lmp_pyomo as lmp

    runs = [("Scale factors", sys.executable, "ours", hours) for hours in (2000, 4380, 8760)]
    runs.append(("Loads by bus, and availability", sys.executable, "varied", 2000))
    if sys.argv[1:] or find_spec("pypsa"):
        runs.append(("PyPSA, scale factors", [*sys.argv[1:], sys.executable][0], "pypsa", 2000))
    else:
        print('PyPSA is left out; to have it, run `pip install ".[peers]"`', file=sys.stderr)
    print("| Run | Hours | Seconds | ms per hour | Peak MB |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as name:
        folder, found = Path(name), {}
        lmp.load_case(CASE).save(folder)
        for title, python, tool, hours in runs:
            with measured(python, tool, folder, hours) as saved:
                run = found[tool, hours] = dict(saved)
            seconds, megabytes = float(run["seconds"]), float(run["megabytes"])
            row = f"{hours:,} | {seconds:.1f} | {1000 * seconds / hours:.2f} | {megabytes:,.0f}"
            print(f"| {title} | {row} |", flush=True)
    if theirs := found.get(("pypsa", 2000)):
        mine = found["ours", 2000]
        print(
            f"\nPyPSA takes {theirs['seconds'] / mine['seconds']:.1f} times as long. The prices "
            f"differ by at most {abs(theirs['prices'] - mine['prices']).max():.0e} $/MWh."
        )


if __name__ == "__main__":
    main()
