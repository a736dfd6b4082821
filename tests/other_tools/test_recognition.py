"""Neither tool is needed, or loaded, until one of its networks is given."""

import subprocess
import sys

import pytest

import lmp_pyomo as lmp


def test_solving_a_case_imports_neither_tool():
    code = (
        "import sys, lmp_pyomo as lmp; lmp.solve('pjm5');"
        "assert not {'pandapower', 'pypsa'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_plain_dict_of_pandapower_tables_is_not_taken_for_a_pypower_dict():
    with pytest.raises(lmp.CaseError, match="pass the net itself"):
        lmp.load_case({"bus": [], "res_bus": []})
