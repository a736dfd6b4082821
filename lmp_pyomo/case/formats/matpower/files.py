"""Read MATPOWER's .m and .mat files, and write .m files."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from lmp_pyomo import files
from lmp_pyomo.case.case import Case
from lmp_pyomo.case.formats.matpower.extension import restored, supplement
from lmp_pyomo.case.formats.matpower.from_mpc import LAYOUT
from lmp_pyomo.case.formats.matpower.to_mpc import to_struct
from lmp_pyomo.case.matlab import interpreter
from lmp_pyomo.case.matlab.matfile import load_variables
from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.encoding import decode

_VERSION_1 = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")


def read_m(path: Path) -> Case:
    return parse_m(decode(files.read_bytes(path), path), path.stem, str(path))


def parse_m(text: str, name: str, source: str) -> Case:
    variables, outputs = interpreter.run(text, source)
    if len(outputs) > 1:  # version 1 returns its matrices by position
        fields = _VERSION_1 if len(outputs) != 5 else (*_VERSION_1[:4], "gencost")
        variables = {f: variables[name] for f, name in zip(fields, outputs) if name in variables}
    elif outputs:
        if not isinstance(variables.get(outputs[0]), dict):
            raise CaseError(f"{source}: not a MATPOWER case: {outputs[0]} is not set to a struct")
        variables = {"mpc": variables[outputs[0]]}
    return _from_variables(variables, name, source)


def write_m(case: Case, path: Path) -> None:
    mpc = to_struct(case)
    function = re.sub(r"\W|^(?=[^a-zA-Z])", "x", path.stem.replace("-", "_"), flags=re.ASCII)
    lines = [f"function mpc = {function}", "% A MATPOWER case, written by lmp-pyomo."]
    for field, value in mpc.items():
        if field in LAYOUT:
            lines += ["", "%\t" + "\t".join(LAYOUT[field][2].split())]
        lines.append(f"mpc.{field} = {_literal(value)};")
    lines += ["", "% What the matrices cannot say. MATPOWER ignores it."]
    lines += [f"mpc.lmp_pyomo.{f} = {_literal(v)};" for f, v in supplement(case, mpc).items()]
    if "dcline" in mpc:
        lines += ["", "mpc = toggle_dcline(mpc, 'on');"]
    files.write_text(path, "\n".join(lines) + "\n")


def _literal(value: Any) -> str:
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
        [opener, *("\t" + "\t".join(map(_literal, row)) + ";" for row in rows), closer]
    )


def read_mat(path: Path) -> Case:
    return _from_variables(load_variables(path), path.stem, str(path))


def _from_variables(variables: dict[str, Any], name: str, source: str) -> Case:
    structs = [
        key for key, value in variables.items() if isinstance(value, dict) and "bus" in value
    ]
    if "mpc" in variables and isinstance(variables["mpc"], dict):
        structs = ["mpc"]
    if len(structs) > 1:
        raise CaseError(f"{source}: holds several cases ({', '.join(structs)}); name one mpc")
    if not structs:
        bare = {field: variables[field] for field in _VERSION_1 if field in variables}
        return restored(bare | {"version": "1"}, name, source)
    return restored(variables[structs[0]], name, source)
