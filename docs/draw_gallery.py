"""Draw the figures of docs/plots.md and of the README. It needs the extras `plot` and `cases`.

python docs/draw_gallery.py                    writes docs/gallery/ and docs/prices.png
python docs/draw_gallery.py --proofs FOLDER    writes sheets of every figure at both widths there
"""

from __future__ import annotations

import argparse
import io
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

import lmp_pyomo as lmp
from lmp_pyomo import plot
from lmp_pyomo.plot import bars, buses

DOCS = Path(__file__).resolve().parent
MEDIUM, LARGE = "pglib_opf_case118_ieee", "pglib_opf_case1354_pegase"
FULL = {"font.size": 9}
COLUMN = {"font.size": 8, "figure.figsize": (3.5, 3.0)}
HOURS = pd.date_range("2026-01-12", periods=72, freq="h")
PER_SHEET = 2

solved, compared, curve = cache(lmp.solve), cache(lmp.compare), cache(lmp.price_curve)


@cache
def secured() -> lmp.Result:
    """IEEE 30-bus with two interfaces, secured against the loss of each of three branches."""
    case = lmp.load_case("ieee30")
    case.interfaces = pd.DataFrame({"name": ["West", "North"], "max_mw": [70, 60]})
    members = {"interface": ["West"] * 4 + ["North"] * 2, "branch": [2, 3, 5, 6, 21, 22]}
    case.interface_branches = pd.DataFrame(members)
    return lmp.solve(case, contingencies=[28, 30, 36], overload_price=1000)


@cache
def scarce(method: str) -> lmp.Result:
    """IEEE 30-bus with more load at bus 26 than its one branch can carry."""
    case = lmp.load_case("ieee30")
    case.buses.loc[26, "load_mw"] = 18
    return lmp.solve(case, method, shed_price=2000)


@cache
def outages(name: str, *branches: int) -> lmp.CaseComparison:
    cases = {"intact": lmp.load_case(name)}
    for branch in branches:
        cases[f"branch {branch} out"] = case = lmp.load_case(name)
        case.branches.loc[branch, "in_service"] = False
    return lmp.compare_cases(cases, overload_price=1000)


@cache
def days(name: str, peak: float) -> lmp.TimeSeries:
    """Three days of load, which reaches `peak` times the case's on the second."""
    hour = np.arange(len(HOURS))
    shape = 1 - 0.15 * (1 + np.cos(2 * np.pi * (hour - 5) / 24)) - 0.003 * abs(hour - 41)
    return lmp.time_series(name, pd.Series(peak * shape, HOURS), shed_price=2000, progress=False)


@cache
def sampled(name: str) -> lmp.PriceDistribution:
    return lmp.probabilistic(name, load_std=0.04, scheme="monte-carlo", samples=200, progress=False)


@cache
def day() -> lmp.DayAhead:
    return lmp.day_ahead(lmp.load_horizon("five_bus_day"), progress=False)


def ranges() -> Figure:
    result = solved("triangle")
    return buses.ranges(result.buses.join(lmp.price_ranges(result)), result._title)


Drawings = dict[str, Callable[[], Figure]]
GALLERY: Drawings = {
    "prices": lambda: plot.prices(solved("ieee30", "acopf")),
    "prices_spike": lambda: plot.prices(scarce("fnd")),
    "network_small": lambda: plot.network(solved("pjm5")),
    "network": lambda: plot.network(solved("ieee30", "acopf")),
    "network_security": lambda: plot.network(secured()),
    "network_large": lambda: plot.network(solved(MEDIUM)),
    "offers": lambda: plot.offers("pjm5", result=solved("pjm5")),
    "offers_large": lambda: plot.offers(LARGE, result=solved(LARGE)),
    "convergence": lambda: plot.convergence(solved("ieee30", "iterative-ac")),
    "comparison": lambda: plot.comparison(
        compared("ieee30", ("dcopf", "iterative", "iterative-ac", "acopf"))
    ),
    "comparison_large": lambda: plot.comparison(compared(LARGE)),
    "price_changes": lambda: plot.price_changes(outages("pjm5", 6)),
    "network_changes": lambda: plot.network_changes(outages("pjm5", 6)),
    "curve": lambda: plot.curve(curve("ieee30")),
    "distribution": lambda: plot.distribution(sampled(MEDIUM)),
    "series": lambda: plot.series(days("pjm5", 1.68)),
    "heat_map": lambda: plot.heat_map(days(MEDIUM, 1.1)),
    "dispatch": lambda: plot.dispatch(day()),
    "commitment": lambda: plot.commitment(day()),
    "prices_by_rule": lambda: plot.prices_by_rule(day(), "City"),
}
# The page does not show these, but a change to the plots should be judged by them too.
PROOFS_ONLY: Drawings = {
    "prices_5": lambda: plot.prices(solved("pjm5", "tlf")),
    "prices_energy_spike": lambda: plot.prices(scarce("iterative")),
    "prices_118": lambda: plot.prices(solved(MEDIUM, "iterative")),
    "prices_1354": lambda: plot.prices(solved(LARGE)),
    "network_auto": lambda: plot.network(solved("ieee30", "iterative"), "auto"),
    "network_in_a_row": lambda: plot.network(solved("pjm5"), {n: (n, 0) for n in range(1, 6)}),
    "network_1354": lambda: plot.network(solved(LARGE)),
    "offers_30": lambda: plot.offers("ieee30", result=solved("ieee30")),
    "offers_118": lambda: plot.offers(MEDIUM, result=solved(MEDIUM)),
    "comparison_118": lambda: plot.comparison(compared(MEDIUM)),
    "price_changes_118": lambda: plot.price_changes(outages(MEDIUM, 38, 104)),
    "network_changes_118": lambda: plot.network_changes(outages(MEDIUM, 38, 104)),
    "curve_5": lambda: plot.curve(curve("pjm5")),
    "curve_118": lambda: plot.curve(curve(MEDIUM)),
    "distribution_5": lambda: plot.distribution(lmp.probabilistic("pjm5", load_std=0.15)),
    "series_118": lambda: plot.series(days(MEDIUM, 1.1)),
    "series_day": lambda: plot.series(day()),
    "heat_map_5": lambda: plot.heat_map(days("pjm5", 1.68)),
    "heat_map_30": lambda: plot.heat_map(days("ieee30", 1.45), "congestion"),
    "settlement": lambda: bars.settlement(solved("ieee30", "acopf").settlement()),
    "rents": lambda: bars.rents(solved(LARGE)),
    "explanation": lambda: bars.explanation(solved("ieee30", "acopf").explain(8)),
    "ranges": ranges,
}


def picture(draw: Callable[[], Figure], dpi: int, *styles: object) -> Image.Image:
    with matplotlib.style.context(["default", *styles]):
        draw().savefig(png := io.BytesIO(), dpi=dpi)
    return Image.open(png).convert("RGB")


def pasted(rows: list[list[Image.Image]], gap: int = 12) -> Image.Image:
    """Set pictures side by side in rows, on grey, so that their edges show."""
    heights = [max(one.height for one in row) + gap for row in rows]
    width = max(sum(one.width + gap for one in row) for row in rows)
    sheet = Image.new("RGB", (width + gap, sum(heights) + gap), "#DDDDDD")
    for n, row in enumerate(rows):
        for k, one in enumerate(row):
            left = sum(before.width + gap for before in row[:k])
            sheet.paste(one, (gap + left, gap + sum(heights[:n])))
    return sheet


def write_gallery() -> None:
    pictures = {name: picture(draw, 110, FULL) for name, draw in GALLERY.items()}
    styles = "default", "dark_background"
    pictures["column"] = pasted([[picture(GALLERY["network"], 110, s, COLUMN) for s in styles]])
    (DOCS / "gallery").mkdir(exist_ok=True)
    for name, image in pictures.items():
        image.save(DOCS / "gallery" / f"{name}.png", optimize=True)
    picture(GALLERY["comparison"], 130).save(DOCS / "prices.png", optimize=True)


def write_proofs(folder: Path, names: list[str], styles: list[str]) -> None:
    drawings = GALLERY | PROOFS_ONLY
    folder.mkdir(parents=True, exist_ok=True)
    for start in range(0, len(names), PER_SHEET):
        some = names[start : start + PER_SHEET]
        rows = [[picture(drawings[n], 130, *styles, size) for size in (FULL, COLUMN)] for n in some]
        pasted(rows).save(path := folder / f"{start // PER_SHEET + 1:02}_{some[0]}.png")
        print(path, *some)


def main() -> None:
    names = list(GALLERY | PROOFS_ONLY)
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add = parser.add_argument
    add("--proofs", type=Path, metavar="FOLDER", help="write sheets there, and not the gallery")
    add("--only", nargs="+", choices=names, default=names, metavar="NAME", help="for the proofs")
    add("--style", nargs="+", default=[], help="matplotlib's styles for the proofs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", lmp.LmpWarning)  # some cases shed load on purpose
    if arguments.proofs:
        write_proofs(arguments.proofs, arguments.only, arguments.style)
    else:
        write_gallery()


if __name__ == "__main__":
    main()
