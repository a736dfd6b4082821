"""The flags of the commands `ftr-auction` and `ftr-feasibility`. Nothing numerical is imported."""

from __future__ import annotations

from argparse import ArgumentParser


def add_ftr_flags(verb: ArgumentParser, auction: bool) -> None:
    """Add the table of bids for an `auction`, or else of rights, and the flags that both share."""
    add, columns = verb.add_argument, "source, sink, mw, price" if auction else "source, sink, mw"
    table = f"a .csv or .xlsx file with the columns {columns}. Options also need the column kind"
    add("rights", metavar="BIDS" if auction else "RIGHTS", help=table)
    if auction:
        add("--held", metavar="FILE", help="a table of the rights that are already held")
    add(
        "--hubs",
        metavar="FILE",
        help="a table that defines hubs, with the columns hub, bus and weight",
    )
    add(
        "--share",
        type=float,
        metavar="SHARE",
        help="the share of each rating that the rights may use (default: 1)",
    )
    add("--model-file", metavar="FILE", help="an edited copy of ftr_auction.py")
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="the time allowed for the whole calculation",
    )
    add = verb.add_argument_group("settlement").add_argument
    add(
        "--settle",
        metavar="PRICES",
        help="also print the payouts and the revenue adequacy at the prices of this saved result, "
        "time series or day",
    )
    add(
        "--hours",
        type=float,
        metavar="H",
        help="the length of a period (default: the step between the time stamps, or 1)",
    )
    verb.set_defaults(plot=None, plot_kind=None)
