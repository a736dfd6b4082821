"""Tell the user of a single period that the case's stores take no part in it."""

from lmp_pyomo.case.tables.case_data import CaseData
from lmp_pyomo.case.tables.topology import Topology


def notes_on_storage(case: CaseData) -> list[str]:
    """Return the one note for a checked case with stores in service, and otherwise none."""
    count = 0 if case.storage.empty else int(Topology(case).active["storage"].sum())
    if not count:
        return []
    stores, them = "store in service is", "it"
    if count > 1:
        stores, them = f"{count:,} stores in service are", "them"
    return [f"The case's {stores} ignored, as a period is cleared alone; day_ahead uses {them}."]
