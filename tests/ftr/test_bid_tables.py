"""Bids, rights and hubs as people give them, and the commands that read them."""

import json

import pandas as pd
import pytest
from auctions import bid, triangle, worked_bids
from grids import close

import lmp_pyomo as lmp
from lmp_pyomo.cli import main


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("id,source,sink,mw,price,kind\nA,1,2,100.5,4.5,option\n", "utf-8"),
        (
            "Bids for May\n\nBid ID;From;To;MW;Price ($/MWh);Type\nA;north;East;100,5;4,5;Opt\n",
            "utf-8-sig",
        ),
        (
            "ID\tSource\tSink\tVolume\tBid price\tHedge type\r\nA\t1\t2.0\t100.5\t4.5\tOPTION\r\n",
            "utf-16",
        ),
    ],
)
def test_a_file_as_people_save_it(text, encoding, tmp_path):
    (path := tmp_path / "bids.csv").write_bytes(text.encode(encoding))
    awards = lmp.ftr_auction(triangle(), path).awards
    assert awards.loc["A"].tolist()[:5] == [1, 2, "option", 100.5, 4.5]
    close(awards["awarded_mw"], [75])


def test_a_workbook_with_a_sheet_for_each_table(tmp_path):
    hubs = pd.DataFrame({"hub": "Mix", "bus": [1, 2], "weight": [30, 10]})
    tables = {"bids": pd.DataFrame([bid("mix", 3, 900, 7)]), "hubs": hubs}
    with pd.ExcelWriter(path := tmp_path / "round.xlsx") as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=name, index=False)
    auction = lmp.ftr_auction(triangle(), path, hubs=path)
    close(auction.awards["awarded_mw"], [100 / (0.75 * 2 / 3 + 0.25 / 3)])
    close(auction.payouts(lmp.solve(triangle())).iloc[0] / auction.rights["mw"], [50 - 15])
    with pytest.raises(lmp.CaseError, match="one that is named held; it has bids, hubs"):
        lmp.ftr_auction(triangle(), path, hubs=path, held=path)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"source": 9}, "source 9 is not a bus"),
        ({"source": "West"}, "source 'West' is not a bus"),
        ({"source": 1.5}, "source 1.5 is not a bus"),
        ({"sink": None}, "sink is blank"),
        ({"sink": "North"}, "sink 'North' is also the source"),
        ({"kind": "swap"}, "kind 'swap' is neither obligation nor option"),
        ({"mw": -5}, "mw -5 is negative"),
        ({"mw": float("inf")}, "mw inf is not a finite number"),
        ({"price": float("nan")}, "price is blank"),
        ({"price": "cheap"}, "price 'cheap' is not a finite number"),
        ({"price": True}, "price True is not a finite number"),
        ({"trade": "Sell"}, "trade says that it is a sale"),
        ({"Buy/Sell": "S"}, "Buy/Sell says that it is a sale"),
        ({"in_service": False}, "in_service says that it does not count"),
        ({"id": "a"}, "id 'a' is repeated"),
    ],
)
def test_a_bad_cell_is_named_with_its_row(cells, message):
    rows = [bid(1, 2, 5) | {"id": "a"}, bid(1, 2, 5) | {"id": "b"} | cells]
    with pytest.raises(lmp.CaseError, match=f"bids, row 1: {message}"):
        lmp.ftr_auction(triangle(), pd.DataFrame(rows, dtype=object))


def test_all_the_faults_of_a_file_are_listed_by_line(tmp_path):
    (path := tmp_path / "held.csv").write_text("source,sink,mw\n1,2,5\n\n7,2,5\n1,2,x\n")
    with pytest.raises(
        lmp.CaseError, match=r"(?s)2 problems.*held.csv, line 4: source.*line 5: mw"
    ):
        lmp.ftr_auction(triangle(), worked_bids(), held=path)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"bids": worked_bids().drop(columns="price")}, lmp.CaseError, "column price is missing"),
        ({"bids": worked_bids().rename(columns={"kind": "x"})}, lmp.CaseError, "mean kind"),
        ({"bids": worked_bids().drop(columns="kind").assign(is_option=1)}, lmp.CaseError, "kind"),
        ({"bids": pd.concat([worked_bids()] * 2)}, lmp.CaseError, "is repeated"),
        ({"bids": worked_bids().iloc[:0]}, lmp.CaseError, "has no rows"),
        ({"bids": "absent.csv"}, lmp.CaseError, "absent.csv"),
        ({"bids": None}, lmp.UsageError, "bids must be a DataFrame"),
        ({"share": 50}, lmp.UsageError, "share must be above 0 and at most 1"),
        ({"contingencies": [9]}, lmp.UsageError, "9 is not a branch"),
        ({"hubs": {"North": [1, 2]}}, lmp.CaseError, "give the hub another name"),
        ({"hubs": {"H": [1, 9]}}, lmp.CaseError, "hubs, row H: bus 9 is not a bus"),
        ({"hubs": {"H": [1, "North"]}}, lmp.CaseError, "in that hub twice"),
        ({"hubs": {"H": {1: 2, 2: -1}}}, lmp.CaseError, "weight -1 is negative"),
        ({"hubs": {"H": {1: 0}}}, lmp.CaseError, "without any weight"),
        ({"hubs": {"H": []}}, lmp.UsageError, "a list of buses"),
        ({"time_limit": 1e-9}, lmp.TimeLimitError, "time"),
    ],
)
def test_a_bad_argument_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        lmp.ftr_auction(triangle(), **{"bids": worked_bids()} | arguments)


def test_a_built_model_takes_no_more_data():
    with pytest.raises(lmp.UsageError, match="share cannot change a model"):
        lmp.ftr_auction(lmp.build_ftr_auction(triangle(), worked_bids()), share=0.5)
    with pytest.raises(lmp.UsageError, match="a model from build_ftr_auction"):
        lmp.ftr_auction(lmp.build(triangle()), worked_bids())


def test_a_wrong_edit_of_a_built_model_is_refused():
    model = lmp.build_ftr_auction(triangle(), worked_bids())
    with pytest.raises(lmp.ModelError, match="9 is not a branch in service"):
        model.loading({9: 1})
    model.share = 90
    with pytest.raises(lmp.UsageError, match="share must be above 0 and at most 1"):
        lmp.ftr_auction(model)


def test_the_commands_auction_test_and_settle(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    case = triangle()
    case.save("grid")
    case.branches.loc[3, "rating_mw"] = 90
    lmp.solve(case).save("market.json")
    worked_bids().to_csv("bids.csv", index=False)
    auction = ["ftr-auction", "grid", "bids.csv", "--settle", "market.json"]
    assert main([*auction, "--out", "auction"]) == 0
    out = capsys.readouterr().out
    assert (
        "revenue 1,800.00 $/h" in out and "in 0 of 1 period" in out and "rating of branch 3" in out
    )
    assert main([*auction, "--json", "--hours", "2"]) == 0
    (tmp_path / "printed.json").write_text(out := capsys.readouterr().out)
    close(json.loads(out)["settlement"]["payouts"][0]["payout"], 8000)
    close(lmp.load_result("printed.json").revenue, 1800)
    test = ["ftr-feasibility", "grid", "auction/rights.csv"]
    assert (main(test), main([*test, "--share", "0.9"])) == (0, 1)
    assert "are not feasible together" in capsys.readouterr().out
    assert main([*test, "--settle", "auction"]) == 2
    assert "holds a FtrAuction" in capsys.readouterr().err
