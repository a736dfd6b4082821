"""Run one job in a process of its own, with one thread. This module is also that process."""

import gc
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from ..measure import ONE_THREAD, SETUP_SECONDS
from ..worker import peak_megabytes
from . import Answer, Job

ANSWER = "answer.json"


def measure(python: str, tool: str, job: Job, warm_up: Job) -> Answer:
    jobs = [json.dumps(asdict(each)) for each in (job, warm_up)]
    search = filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")])
    # The solvers stop at the time limit themselves. This is for one that does not.
    patience = SETUP_SECONDS + job.time_limit * (2 if job.commits else 1)
    with tempfile.TemporaryDirectory() as scratch:  # a solver that is stopped leaves its files
        own = {"PYTHONPATH": os.pathsep.join(search), "TMPDIR": scratch}
        try:
            done = subprocess.run(
                [python, "-m", __name__, tool, *jobs],
                cwd=scratch,
                env=os.environ | ONE_THREAD | {"POLARS_MAX_THREADS": "1"} | own,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                errors="replace",
                timeout=patience,
            )
        except subprocess.TimeoutExpired:
            return Answer(failure="timeout")
        if done.returncode:
            last_words = done.stderr.strip().rpartition("\n")[2][:200]
            return Answer(failure=f"failed: {last_words or f'exit code {done.returncode}'}")
        return Answer(**json.loads(Path(scratch, ANSWER).read_text()))


def timed(tool: str, job: Job, warm_up: Job) -> Answer:
    prepare = import_module(f"{__package__}.run_{tool}").prepare
    prepare(warm_up)()
    idle = peak_megabytes()
    solve = prepare(job)
    gc.collect()
    start = time.perf_counter()
    answer = solve()
    if math.isnan(answer.seconds):  # a tool that goes on to other work measures itself
        answer.seconds, answer.megabytes = time.perf_counter() - start, peak_megabytes()
    answer.idle_megabytes = idle
    if answer.seconds > job.time_limit:
        answer.failure = "timeout"
    return answer


if __name__ == "__main__":
    found = timed(sys.argv[1], *(Job(**json.loads(text)) for text in sys.argv[2:]))
    Path(ANSWER).write_text(json.dumps(asdict(found)))
