"""Tables of periods by buses or generators, from pandas, a CSV file or a workbook."""

from lmp_pyomo.studies.profiles.headers import Names, find_id
from lmp_pyomo.studies.profiles.matching import match_periods
from lmp_pyomo.studies.profiles.options import ProfileOptions
from lmp_pyomo.studies.profiles.profile import Profile, read_profile

__all__ = ["Names", "Profile", "ProfileOptions", "find_id", "match_periods", "read_profile"]
