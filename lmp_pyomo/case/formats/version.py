"""The version number that every saved case carries."""

from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.cells import quote

FORMAT_VERSION = 2  # raise it only with a reader for every earlier one


def check_format_version(version: object, source: str) -> None:
    """Refuse a file that a later release saved, or whose version is damaged."""
    if isinstance(version, int | float) and version > FORMAT_VERSION:
        raise CaseError(
            f"{source}: saved in format version {version:g}, and this lmp-pyomo reads up to "
            f"{FORMAT_VERSION}; upgrade it with `pip install -U lmp-pyomo`"
        )
    if version not in range(1, FORMAT_VERSION + 1):
        raise CaseError(f"{source}: {quote(version)} is not a format version")
