"""The flags of the command that switch add-ons on."""

import json

import numpy as np
from grids import (
    close,
    two_buses,
)

from lmp_pyomo.cli import main


def test_the_command(tmp_path, capsys):
    two_buses(rating=np.inf, co2_t_per_mwh=[1.0, 0.5]).save(tmp_path / "c")
    assert main(["solve", str(tmp_path / "c"), "--json", "--addon", "emissions", "cap=80"]) == 0
    close(json.loads(capsys.readouterr().out)["emissions"][0]["price"], 40)
    assert (
        main(
            [
                "compare",
                "pjm5",
                "--methods",
                "dcopf",
                "fnd",
                "--contingencies",
                "3,4",
                "--shed-price",
                "900",
            ]
        )
        == 0
    )
    assert "18,940.00" in capsys.readouterr().out
