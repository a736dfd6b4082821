"""Run one contender in a process of its own, with one thread and a time limit."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from queue import Empty, SimpleQueue
from statistics import median
from threading import Thread
from typing import IO, Any, Literal

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")}
SETUP_SECONDS = 120.0  # for imports, the warm-up and reading the case


@dataclass(frozen=True)
class Contender:
    name: str
    role: Literal["ours", "approximation", "peer", "floor"]
    module: str
    variant: str = ""


@dataclass
class Outcome:
    """`verdict` is "unchecked" for an answer that nobody has judged yet."""

    contender: Contender
    verdict: str = "unchecked"
    detail: str = ""
    runs: list[dict[str, Any]] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return median(run["seconds"] for run in self.runs)

    @property
    def megabytes(self) -> float:
        return max(run["megabytes"] for run in self.runs)


def measure(
    contender: Contender, problem: str, path: Path, warm_up: Path, repeats: int, time_limit: float
) -> Outcome:
    arguments = [contender.module, contender.variant, problem, path, warm_up, str(repeats)]
    search = filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")])
    with (
        tempfile.TemporaryDirectory() as scratch,  # a solver that is stopped leaves its files
        tempfile.TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(
            [sys.executable, "-m", f"{__package__}.worker", *arguments],
            cwd=scratch,
            env=os.environ
            | ONE_THREAD
            | {"PYTHONPATH": os.pathsep.join(search), "TMPDIR": scratch},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            start_new_session=True,  # so that its solver can be stopped with it
        ) as process,
    ):
        try:
            outcome = _follow(contender, process.stdout, time_limit)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
        if outcome.verdict == "crashed":
            log.seek(0)
            last_words = log.read().strip().rpartition("\n")[2][:200]
            outcome.detail = f"exit code {process.wait()} {last_words}".strip()
        return outcome


def _follow(contender: Contender, channel: IO[str], time_limit: float) -> Outcome:
    lines: SimpleQueue[str] = SimpleQueue()

    def listen() -> None:
        with suppress(ValueError):  # the channel may be closed first
            for line in channel:
                lines.put(line)
        lines.put("")

    Thread(target=listen, daemon=True).start()
    runs, solving = [], False
    while True:
        wait = time_limit if solving else max(time_limit, SETUP_SECONDS)
        try:
            line = lines.get(timeout=wait)
        except Empty:
            return Outcome(contender, "timeout", f"over {wait:g} s{'' if solving else ' to start'}")
        if not line.endswith("\n"):
            return Outcome(contender, "crashed")
        event = json.loads(line)
        solving = event["event"] == "solving"
        if event["event"] == "solved":
            runs.append(event)
        elif event["event"] == "done":
            return Outcome(contender, runs=runs)
        elif not solving:
            return Outcome(contender, event["event"], event["why"])
