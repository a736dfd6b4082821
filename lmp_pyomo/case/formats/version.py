"""The version number that every saved case carries, and the steps from earlier versions."""

import pandas as pd

from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.case.tables.headers import match_column
from lmp_pyomo.case.tables.schema import COEFFICIENT, SINCE_VERSION_2
from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.cells import quote

FORMAT_VERSION = 3  # raise it only with a reader for every earlier one


def check_format_version(version: object, source: str) -> None:
    """Refuse a file that a later release saved, or whose version is damaged."""
    if isinstance(version, int | float) and version > FORMAT_VERSION:
        raise CaseError(
            f"{source}: saved in format version {version:g}, and this lmp-pyomo reads up to "
            f"{FORMAT_VERSION}; upgrade lmp-pyomo"
        )
    if version not in range(1, FORMAT_VERSION + 1):
        raise CaseError(f"{source}: {quote(version)} is not a format version")


def from_version_1(table: str, frame: pd.DataFrame, log: ErrorLog) -> pd.DataFrame:
    """Rename the user's own columns whose names have since gained a meaning, so prices hold."""
    renamed = {}
    for header in frame.columns if table in SINCE_VERSION_2 else ():
        column = match_column(table, str(header)) or ""
        if column in SINCE_VERSION_2[table] or COEFFICIENT.fullmatch(column):
            renamed[header] = f"{header}_version_1"
            log.warn(
                f"{table}: the column {header!r} had no effect when this case was saved, and is "
                f"kept as {renamed[header]!r}. Copy it to {column} if it is to count in the prices"
            )
    return frame.rename(columns=renamed)
