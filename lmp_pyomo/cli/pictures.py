"""What `--plot` draws, and where it goes."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

from .. import plot
from ..errors import CaseError, UsageError
from ..methods.building import resolve
from ..plot import bars, buses
from ..plot.loop import NO_LOOP
from ..plot.style import need_matplotlib

_PICTURES: dict[str, Any] = {
    name.replace("_", "-"): getattr(plot, name) for name in plot.__all__
} | {
    "settlement": bars.settlement,
    "rents": bars.rents,
    "explanation": bars.explanation,
    "ranges": buses.ranges,
    "offers": lambda result, case: plot.offers(case, result=result),
}


def check(arguments: Namespace) -> None:
    """Refuse, before a long solve, a picture that could not be drawn."""
    if not arguments.plot:
        if arguments.plot_kind:
            raise UsageError("--plot-kind needs --plot FILE")
        return
    need_matplotlib()
    from matplotlib.backend_bases import FigureCanvasBase

    if Path(arguments.plot).suffix.lower()[1:] not in FigureCanvasBase.get_supported_filetypes():
        raise UsageError(f"{arguments.plot}: a plot's file must end in .png, .svg or .pdf")
    if arguments.plot_kind == "convergence":
        method = resolve(arguments.method)[0]
        if method not in ("fnd", "iterative"):
            raise UsageError(f"{NO_LOOP}, not {method}")


def draw(arguments: Namespace, usual: str, *drawn: Any) -> None:
    """Save the verb's usual picture, or the kind that was asked for."""
    if not arguments.plot:
        return
    figure = _PICTURES[arguments.plot_kind or usual](*drawn)
    try:
        figure.savefig(arguments.plot, dpi=130)
    except OSError as error:
        raise CaseError(f"{arguments.plot}: cannot be written: {error.strerror}") from error
