"""The process of one contender.

It takes a turn for each line that it reads, and writes a line of JSON before and after each solve.
"""

import gc
import json
import os
import re
import resource
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from . import Missing, Solve

RSS_PER_MB = 1e6 if sys.platform == "darwin" else 1e6 / 1024
TURN_SECONDS, TURN_RUNS = 0.2, 15  # a turn ends when its runs reach either


def peak_megabytes() -> float:
    """Of this process or of a solver that it ran, whichever is larger."""
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if sys.platform == "linux":  # where ru_maxrss starts at that of the parent
        own = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) / RSS_PER_MB


def events(
    module: str, variant: str, problem: str, path: str, warm_up: str
) -> Iterator[dict[str, Any]]:
    prepare = import_module(module).prepare
    with suppress(Exception):  # only the case that is timed can fail a contender
        prepare(Path(warm_up), problem, variant)()
    for _ in sys.stdin:
        yield from turn(lambda: prepare(Path(path), problem, variant))


def turn(prepare: Callable[[], Solve]) -> Iterator[dict[str, Any]]:
    spent = 0.0
    for _ in range(TURN_RUNS):
        solve = prepare()  # afresh, so that no run helps the next
        gc.collect()
        yield {"event": "solving"}
        start = time.perf_counter()
        answer = solve()
        seconds = answer.seconds or time.perf_counter() - start
        yield {
            "event": "solved",
            "seconds": seconds,
            "megabytes": answer.megabytes or peak_megabytes(),
            "cost": float(answer.cost),
            "prices": [(int(bus), float(price)) for bus, price in answer.prices.items()],
            "software": answer.software,
        }
        del solve, answer
        if (spent := spent + seconds) > TURN_SECONDS:
            break
    yield {"event": "done"}


def main() -> None:
    with os.fdopen(os.dup(1), "w", buffering=1) as channel:
        os.dup2(2, 1)  # whatever the tool prints stays out of the channel
        try:
            for event in events(*sys.argv[1:]):
                print(json.dumps(event), file=channel)
        except (ModuleNotFoundError, Missing) as error:
            print(json.dumps({"event": "not installed", "why": str(error)}), file=channel)
        except Exception as error:
            why = str(error).strip().partition("\n")[0][:200]
            why = why if type(error) is RuntimeError else f"{type(error).__name__}: {why}"
            print(json.dumps({"event": "failed", "why": why}), file=channel)


if __name__ == "__main__":
    main()
