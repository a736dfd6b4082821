"""The look of the plots, which follows the user's rcParams wherever they differ from the defaults.

Nothing imports matplotlib until something is drawn.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeVar, cast

from lmp_pyomo.errors import UsageError

if TYPE_CHECKING:
    from matplotlib.typing import ColorType

T = TypeVar("T")
Style = dict[str, Any]  # the keywords of one of matplotlib's artists

# Okabe and Ito's palette, which stays distinct under colour blindness.
_OKABE_ITO = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"]
BLUE, ORANGE, GREEN, VERMILION, PINK, SKY = _OKABE_ITO
RED = "#D0101C"  # darker than the grey, also in print
GREY = "#999999"
MARKERS = "os^DvP*"
DASHES = ["-", "--", ":", "-."]
SERIES = 7  # lines that can be told apart in one panel
FEW = 60  # buses that can be told apart in one picture


def need_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise UsageError("a plot needs matplotlib: pip install matplotlib") from None


def setting(key: str) -> Any:
    """Return one of the rcParams."""
    from matplotlib import rcParams

    return cast("Style", rcParams)[key]


def preferred(key: str, otherwise: T) -> T:
    """Return one of the rcParams if the user has changed it, and else the plots' own choice."""
    from matplotlib import rcParamsDefault

    return otherwise if setting(key) == cast("Style", rcParamsDefault)[key] else setting(key)


def ink() -> ColorType:
    """Return the colour of text, which shows on a light and on a dark background."""
    return setting("text.color")


def paper(of: str = "axes") -> ColorType:
    """Return the background colour of the "axes" or of the "figure"."""
    from matplotlib.colors import to_rgba

    colours = setting(f"{of}.facecolor"), setting("figure.facecolor")
    return next((colour for colour in colours if to_rgba(colour)[3]), against(ink()))


def against(background: ColorType) -> str:
    """Return black or white, whichever is easier to read on the background."""
    from matplotlib.colors import to_rgb

    red, green, blue = to_rgb(background)
    return "black" if 0.3 * red + 0.59 * green + 0.11 * blue > 0.5 else "white"


def palette(own: list[str] | None = None) -> list[ColorType]:
    """Return the user's cycle of colours, filled up with the plots' `own`."""
    from matplotlib.colors import to_hex

    cycle = preferred("axes.prop_cycle", None)
    theirs: list[ColorType] = [] if cycle is None else cycle.by_key().get("color", [])
    ours = own or [*_OKABE_ITO, to_hex(ink())]
    return list(dict.fromkeys(to_hex(one) for one in (*theirs, *ours)))


def colour(n: int) -> ColorType:
    colours = palette()
    return colours[n % len(colours)]


def line_style(n: int) -> Style:
    return {"color": colour(n), "linestyle": DASHES[n % len(DASHES)]}


def line_width(share: float = 1.0) -> float:
    """Return a share of the usual width of a line, in points. Small type gets fine lines."""
    return share * preferred("lines.linewidth", 0.15 * setting("font.size"))


def marker_size(share: float = 1.0) -> float:
    """Return a share of the usual size of a marker, in points."""
    return share * preferred("lines.markersize", 0.6 * setting("font.size"))


def behind(of: str = "axes") -> Style:
    """Return the patch behind a text, which keeps lines from running through it."""
    return {"boxstyle": "round,pad=0.12", "facecolor": paper(of), "linewidth": 0, "alpha": 0.85}
