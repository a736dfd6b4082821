"""Egret's default, tight commitment model, written to an LP file that HiGHS reads.

That takes less time outside HiGHS than an MPS file, or than Egret's own solve through Pyomo's
interface, which also leaves out `mipgap`. The time inside HiGHS varies more with the seed than with
the route. The schedule is not read back into the model, nor priced.
"""

import tempfile
from importlib.metadata import version
from pathlib import Path

import highspy
from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData

from . import MIP_GAP, Answer, Job, Solve, highs_options

SOFTWARE = (
    f"Egret {version('gridx-egret')} with Pyomo {version('pyomo')} and HiGHS {version('highspy')}"
)


def prepare(job: Job) -> Solve:
    data = create_ModelData(job.path).clone_at_time_indices(list(range(job.periods)))
    options = highs_options(job) | {"mip_rel_gap": MIP_GAP, "time_limit": job.time_limit}

    def solve() -> Answer:
        model, highs = create_tight_unit_commitment_model(data), highspy.Highs()
        highs.silent()
        for name, value in options.items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise RuntimeError(f"HiGHS refused {name}={value}")
        with tempfile.TemporaryDirectory() as folder:
            path = str(Path(folder, "commitment.lp"))
            model.write(path)
            highs.readModel(path)
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == highspy.HighsModelStatus.kTimeLimit:
            return Answer(SOFTWARE, "timeout")
        if status != highspy.HighsModelStatus.kOptimal:
            return Answer(SOFTWARE, f"failed: {highs.modelStatusToString(status)}")
        return Answer(SOFTWARE, cost=info.objective_function_value, bound=info.mip_dual_bound)

    return solve
