"""The flags of the commands `ftr-auction` and `ftr-feasibility`. Nothing numerical is imported."""

from __future__ import annotations

from argparse import ArgumentParser


def add_ftr_flags(verb: ArgumentParser, auction: bool) -> None:
    """Add the table of bids for an `auction`, or else of rights, and the flags that both share."""
    add, columns = verb.add_argument, "source, sink, mw, price" if auction else "source, sink, mw"
    table = f"a .csv or .xlsx file with the columns {columns} and, for options, kind"
    add("rights", metavar="BIDS" if auction else "RIGHTS", help=table)
    if auction:
        add("--held", metavar="FILE", help="the rights that are already held")
    add("--hubs", metavar="FILE", help="a table with the columns hub, bus and weight")
    add(
        "--share", type=float, metavar="SHARE", help="of each rating that rights may use; default 1"
    )
    add("--model-file", metavar="FILE", help="an edited copy of ftr_auction.py")
    add("--time-limit", type=float, metavar="SECONDS", help="for the whole calculation")
    add = verb.add_argument_group("settlement").add_argument
    add(
        "--settle",
        metavar="PRICES",
        help="a saved result, time series or day; also print the payouts and its revenue adequacy",
    )
    add("--hours", type=float, metavar="H", help="in a period; default the step of the times, or 1")
    verb.set_defaults(plot=None, plot_kind=None)
