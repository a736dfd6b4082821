"""Read MATPOWER's .m and .mat files, and write .m files."""

import re
from pathlib import Path

import numpy as np

from lmp_pyomo.case.formats.matpower.columns import IDX_DCLINE, IDX_FUNCTIONS, LAYOUT
from lmp_pyomo.case.formats.matpower.extension import build_extension, from_extended_mpc
from lmp_pyomo.case.formats.matpower.to_mpc import to_mpc
from lmp_pyomo.case.matlab.interpreter import Library, run_code
from lmp_pyomo.case.matlab.lexer import CodeError
from lmp_pyomo.case.matlab.matfile import load_variables
from lmp_pyomo.case.matlab.matrices import Struct, Value
from lmp_pyomo.case.tables.case_data import CaseData
from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.disk import write_text
from lmp_pyomo.files.encoding import read_text

_VERSION_1 = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")


def _toggle_dcline(arguments: list[Value]) -> Value:
    if len(arguments) != 2 or not isinstance(arguments[1], str) or arguments[1] != "on":
        raise CodeError("HVDC links are always modelled: toggle_dcline can only be 'on'")
    return arguments[0]


MATPOWER = Library(
    unpacked=IDX_FUNCTIONS,
    scripts={"define_constants": {k: n for f in IDX_FUNCTIONS.values() for k, n in f.items()}},
    structs={"idx_dcline": IDX_DCLINE},
    functions={"toggle_dcline": _toggle_dcline},
)


def read_m(path: Path) -> CaseData:
    return parse_m(read_text(path), path.stem, str(path))


def parse_m(text: str, name: str, source: str) -> CaseData:
    """Run the text of a .m file, and make a case of what it returns or leaves in variables."""
    variables, outputs = run_code(text, source, MATPOWER)
    if len(outputs) > 1:  # version 1 returns its matrices by position
        fields = _VERSION_1 if len(outputs) != 5 else (*_VERSION_1[:4], "gencost")
        variables = {f: variables[name] for f, name in zip(fields, outputs) if name in variables}
    elif outputs:
        if not isinstance(variables.get(outputs[0]), dict):
            raise CaseError(f"{source}: not a MATPOWER case: {outputs[0]} is not set to a struct")
        variables = {"mpc": variables[outputs[0]]}
    return _from_variables(variables, name, source)


def write_m(case: CaseData, path: Path) -> None:
    mpc = to_mpc(case)
    function = re.sub(r"\W|^(?=[^a-zA-Z])", "x", path.stem.replace("-", "_"), flags=re.ASCII)
    lines = [f"function mpc = {function}", "% A MATPOWER case, written by lmp-pyomo."]
    for field, value in mpc.items():
        if field in LAYOUT:
            lines += ["", "%\t" + "\t".join(LAYOUT[field].names.split())]
        lines.append(f"mpc.{field} = {_to_literal(value)};")
    lines += ["", "% What the matrices cannot say. MATPOWER ignores it."]
    for field, value in build_extension(case, mpc).items():
        lines.append(f"mpc.lmp_pyomo.{field} = {_to_literal(value)};")
    if "dcline" in mpc:
        lines += ["", "mpc = toggle_dcline(mpc, 'on');"]
    write_text(path, "\n".join(lines) + "\n")


def _to_literal(value: float | str | np.ndarray | list) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
    if isinstance(value, np.ndarray) and not len(value):
        return f"zeros(0, {value.shape[1]})"
    opener, closer, rows = ("{", "}", value) if isinstance(value, list) else (*"[]", value.tolist())
    return "\n".join(
        [opener, *("\t" + "\t".join(map(_to_literal, row)) + ";" for row in rows), closer]
    )


def read_mat(path: Path) -> CaseData:
    return _from_variables(load_variables(path), path.stem, str(path))


def _from_variables(variables: Struct, name: str, source: str) -> CaseData:
    """Make a case of the one struct that holds one, or else of version 1's loose matrices."""
    structs = {key: value for key, value in variables.items() if isinstance(value, dict)}
    cases = ["mpc"] if "mpc" in structs else [key for key in structs if "bus" in structs[key]]
    if len(cases) > 1:
        raise CaseError(f"{source}: holds several cases ({', '.join(cases)}); name one mpc")
    if not cases:
        bare = {field: variables[field] for field in _VERSION_1 if field in variables}
        return from_extended_mpc(bare | {"version": "1"}, name, source)
    return from_extended_mpc(structs[cases[0]], name, source)
