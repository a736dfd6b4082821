"""Tell which tool a file or folder comes from, by what it declares, and read it."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from lmp_pyomo.case.formats.foreign.cdf import is_cdf, read_cdf
from lmp_pyomo.case.formats.foreign.egret import read_egret
from lmp_pyomo.case.formats.foreign.network import HUGE, Json, Network
from lmp_pyomo.case.formats.foreign.pandapower_json import read_pandapower
from lmp_pyomo.case.formats.foreign.powermodels import read_powermodels
from lmp_pyomo.case.formats.foreign.powerworld import read_aux, read_pwb
from lmp_pyomo.case.formats.foreign.psse import read_raw, read_rawx
from lmp_pyomo.case.formats.foreign.pypsa_folder import read_pypsa
from lmp_pyomo.case.formats.foreign.to_case import to_case
from lmp_pyomo.case.tables.case_data import CaseData
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.errors import CaseError, listing
from lmp_pyomo.files.disk import file_errors, read_bytes
from lmp_pyomo.files.encoding import read_text

Content = TypeVar("Content")

SAVED_RESULT = "is a saved result, not a case; open it with lmp.load_result"
_CONSTANTS = {"Infinity": HUGE, "-Infinity": -HUGE, "NaN": None}
# Headers that only one kind of folder has, by file.
_PYPSA_HEADERS = {"network": {"pypsa_version"}, "buses": {"v_nom"}, "generators": {"p_nom"}}
_PYPSA_HEADERS |= {name: {"bus0", "bus1"} for name in ("lines", "links", "transformers")}
_OWN_HEADERS = {"case": {"format_version", "base_mva"}, "buses": {"load_mw"}}
_OWN_HEADERS |= {"generators": {"pmax_mw", "cost_c1"}}
_OWN_HEADERS |= {name: {"from_bus", "to_bus"} for name in ("branches", "lines", "links")}


def read_raw_file(path: Path) -> CaseData:
    return _convert(read_raw, read_text(path), path, "PSS/E RAW")


def read_aux_file(path: Path) -> CaseData:
    return _convert(read_aux, read_text(path), path, "PowerWorld")


def read_pwb_file(path: Path) -> CaseData:
    return _convert(read_pwb, read_bytes(path), path, "PowerWorld")


def read_cdf_file(path: Path) -> CaseData:
    text = read_text(path)
    if not is_cdf(text):
        raise CaseError(
            f"{path}: a {path.suffix} file is read in the IEEE Common Data Format, which has a "
            f"line BUS DATA FOLLOWS, but this one {_opening(text)}; if it is a MATPOWER or PSS/E "
            "case, rename it to end in .m or .raw, and for tables, give a folder of CSV files"
        )
    return _convert(read_cdf, text, path, "IEEE CDF")


def read_json_file(path: Path) -> CaseData:
    text = read_text(path)
    try:
        document = json.loads(text, parse_constant=_CONSTANTS.get)
    except (ValueError, RecursionError) as error:
        raise CaseError(f"{path}: is not valid JSON, or is cut short: {error}") from error
    top: Json = document if isinstance(document, dict) else {}
    if top.get("format") == "lmp-pyomo result":
        raise CaseError(f"{path}: {SAVED_RESULT}")
    if top.get("_class") == "pandapowerNet":
        return _convert(read_pandapower, top, path, "pandapower")
    if {"elements", "system"} <= top.keys():
        return _convert(read_egret, top, path, "Egret")
    if isinstance(top.get("network"), dict) and "caseid" in top["network"]:
        return _convert(read_rawx, top, path, "PSS/E RAWX")
    if (isinstance(top.get("bus"), dict) and "baseMVA" in top) or top.get("multinetwork"):
        return _convert(read_powermodels, top, path, "PowerModels")
    raise CaseError(
        f"{path}: is not the JSON of PowerModels (with the keys baseMVA and bus), Egret (elements "
        "and system), pandapower (_class) or PSS/E RAWX (network and caseid), as it "
        + (f"has the keys {listing(key[:40] for key in top)}" if top else _opening(text))
        + "; save the grid in one of these formats, or as a MATPOWER case"
    )


def is_pypsa_folder(folder: Path) -> bool:
    """Tell PyPSA's folder of CSV files from this package's, and refuse one that could be either."""
    theirs, ours = (_evidence(folder, headers) for headers in (_PYPSA_HEADERS, _OWN_HEADERS))
    if ours and not _evidence(folder, {"network": _PYPSA_HEADERS["network"]}):
        # A case may keep PyPSA's attributes as its own columns, if no `x` can be taken for x_pu.
        bare, stated = ({name: {x} for name in ("branches", "lines")} for x in ("x", "x_pu"))
        if _evidence(folder, stated) or not _evidence(folder, bare):
            return False
    if theirs and ours:
        raise CaseError(
            f"{folder}: has both PyPSA's columns ({listing(theirs, 3)}) and those of a case "
            f"({listing(ours, 3)}); their units differ, so keep each kind in a folder of its own"
        )
    return bool(theirs)


def read_pypsa_folder(folder: Path) -> CaseData:
    return _convert(read_pypsa, folder, folder, "PyPSA")


def _evidence(folder: Path, headers: dict[str, set[str]]) -> list[str]:
    found = []
    for table, names in headers.items():
        if (path := folder / f"{table}.csv").is_file():
            with file_errors(path, "read"), open(path, "rb") as file:
                line = file.readline(2**16).decode("utf-8-sig", "replace").replace("\0", "")
            words = {word.strip().strip('"').lower() for word in re.split("[,;\t|]", line)}
            found += [f"{name} in {path.name}" for name in sorted(names & words)]
    return found


def _opening(text: str) -> str:
    return f"begins with {text.lstrip()[:40]!r}" if text.strip() else "is empty"


def _convert(
    reader: Callable[[Content, ErrorLog], Network], content: Content, path: Path, tool: str
) -> CaseData:
    log = ErrorLog(str(path))
    name = path.resolve().name if path.is_dir() else path.stem
    try:
        return to_case(reader(content, log), name, log)
    except CaseError:
        raise
    except KeyError as error:
        raise CaseError(f"{path}: the {tool} data is damaged: it lacks {error}") from error
    except (
        ValueError,
        TypeError,
        AttributeError,
        IndexError,
        ArithmeticError,
        RecursionError,
    ) as error:
        # The readers take the file's structure on trust where powerio does not check it for them.
        raise CaseError(f"{path}: the {tool} data is damaged: {error}") from error
