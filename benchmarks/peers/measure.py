"""Run one contender in a process of its own, with one thread and a time limit."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from queue import Empty, SimpleQueue
from statistics import median
from threading import Thread
from typing import Any, Literal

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
    """`verdict` is "unchecked" for an answer that nobody has judged yet.

    `turns` has the runs of each round, and `dropped` says why there were no more rounds.
    """

    contender: Contender
    verdict: str = "unchecked"
    detail: str = ""
    turns: list[list[dict[str, Any]]] = field(default_factory=list)
    dropped: str = ""

    @property
    def runs(self) -> list[dict[str, Any]]:
        return [run for turn in self.turns for run in turn]

    @property
    def seconds_by_round(self) -> list[float]:
        return [median(run["seconds"] for run in turn) for turn in self.turns]

    @property
    def seconds(self) -> float:
        return median(self.seconds_by_round)

    @property
    def megabytes(self) -> float:
        return max(run["megabytes"] for run in self.runs)


class Runner(ExitStack):
    """A contender's process. It starts at the first turn, and sleeps between turns until closed."""

    def __init__(
        self, contender: Contender, problem: str, path: Path, warm_up: Path, time_limit: float
    ) -> None:
        super().__init__()
        self._contender, self._time_limit = contender, time_limit
        self._arguments = [contender.module, contender.variant, problem, path, warm_up]
        self._process: subprocess.Popen[str] | None = None
        self._lines: SimpleQueue[str] = SimpleQueue()

    def turn(self) -> Outcome:
        """Time the contender's next turn. One that gives no answer is the last."""
        process = self._process = self._process or self._start()
        with suppress(BrokenPipeError):  # a crash shows in what it writes
            os.write(process.stdin.fileno(), b"\n")
        outcome = self._follow()
        if outcome.verdict == "crashed":
            _kill(process)
            last_words = self._log.read_text(errors="replace").strip().rpartition("\n")[2][:200]
            outcome.detail = f"exit code {process.wait()} {last_words}".strip()
        if not outcome.turns:
            self.close()  # or it would go on solving during the turns of the others
        return outcome

    def _start(self) -> subprocess.Popen[str]:
        search = filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")])
        scratch = self.enter_context(tempfile.TemporaryDirectory())  # a stopped solver leaves files
        self._log = Path(scratch, "log")
        own = {"PYTHONPATH": os.pathsep.join(search), "TMPDIR": scratch}
        with self._log.open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.worker", *self._arguments],
                cwd=scratch,
                env=os.environ | ONE_THREAD | own,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                start_new_session=True,  # so that its solver can be stopped with it
            )
        self.callback(_kill, self.enter_context(process))

        def listen() -> None:
            with suppress(ValueError):  # the channel may be closed first
                for line in process.stdout:
                    self._lines.put(line)
            self._lines.put("")

        Thread(target=listen, daemon=True).start()
        return process

    def _follow(self) -> Outcome:
        contender, runs, solving = self._contender, [], False
        while True:
            wait = self._time_limit if solving else max(self._time_limit, SETUP_SECONDS)
            try:
                line = self._lines.get(timeout=wait)
            except Empty:
                detail = f"over {wait:g} s{'' if solving else ' to start'}"
                return Outcome(contender, "timeout", detail)
            if not line.endswith("\n"):
                return Outcome(contender, "crashed")
            event = json.loads(line)
            solving = event["event"] == "solving"
            if event["event"] == "solved":
                runs.append(event)
            elif event["event"] == "done":
                return Outcome(contender, turns=[runs])
            elif not solving:
                return Outcome(contender, event["event"], event["why"])


def _kill(process: subprocess.Popen[str]) -> None:
    if process.returncode is None:  # once it has been waited for, its id may be another's
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
