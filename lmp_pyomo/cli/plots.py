"""What `--plot` draws, and where it goes."""

from __future__ import annotations

import io
import os
from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING

from lmp_pyomo import plot
from lmp_pyomo.arguments import as_path
from lmp_pyomo.errors import CaseError, UsageError
from lmp_pyomo.files.disk import check_writable, file_errors, replace_file
from lmp_pyomo.methods.registry import resolve
from lmp_pyomo.plot.convergence_history import NO_LOOP
from lmp_pyomo.plot.style import need_matplotlib

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Picture = Callable[..., "Figure"]
# The choices of --plot-kind. Each takes the command's report; "offers" takes the case too.
_KINDS: dict[str, Picture] = {
    "prices": plot.prices,
    "network": plot.network,
    "convergence": plot.convergence,
    "offers": lambda result, case: plot.offers(case, result=result),
    "series": plot.series,
    "heat-map": plot.heat_map,
    "dispatch": plot.dispatch,
    "commitment": plot.commitment,
    "prices-by-rule": plot.prices_by_rule,
}


def check(arguments: Namespace) -> None:
    """Refuse, before a long solve, a picture that could not be drawn."""
    if arguments.plot is None:
        if arguments.plot_kind:
            raise UsageError("--plot-kind needs --plot FILE")
        return
    path = as_path("--plot", arguments.plot)
    need_matplotlib()
    from matplotlib.backend_bases import FigureCanvasBase

    if path.suffix.lower()[1:] not in FigureCanvasBase.get_supported_filetypes():
        raise UsageError(f"{arguments.plot}: a plot's file must end in .png, .svg or .pdf")
    if not os.path.lexists(path.parent):
        raise CaseError(f"{path}: cannot be written: there is no folder {path.parent}")
    check_writable(path)
    if arguments.plot_kind == "convergence":
        method = resolve(arguments.method)[0]
        if not method.iterates:
            raise UsageError(f"{NO_LOOP}, not {method.name}")


def draw(arguments: Namespace, usual: Picture, *drawn: object) -> None:
    """Save the command's usual picture, or the kind that was asked for."""
    if not arguments.plot:
        return
    figure = _KINDS.get(arguments.plot_kind, usual)(*drawn)
    path, picture = as_path("--plot", arguments.plot), io.BytesIO()
    with file_errors(path, "written"):
        try:
            figure.savefig(picture, format=path.suffix.lower()[1:], dpi=130)
        except RuntimeError as error:  # the format needs a program that is missing, as .pgf does
            raise ValueError(str(error).partition("\n")[0]) from error
        replace_file(path, picture.getvalue())
