"""Ctrl-C ends the command without a traceback, whatever a library makes of it."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from lmp_pyomo import api
from lmp_pyomo.cli import main

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
# Interrupts the import of a module as a compiled library would report it, or else the shutdown.
COMMAND = """
import atexit, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
moment = sys.argv.pop(1)

class Finder:
    def find_spec(self, name, *_):
        if name == moment:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError("initialization failed") from None

sys.meta_path.insert(0, Finder())
if moment == "shutdown":
    atexit.register(signal.raise_signal, signal.SIGINT)
from lmp_pyomo.cli import main
sys.exit(main())
"""


pytestmark = pytest.mark.usefixtures("ctrl_c")


@pytest.mark.parametrize(
    ("moment", "words"),
    [
        ("argparse", "solve pjm5"),
        ("numpy", "solve pjm5"),
        ("matplotlib", "solve pjm5 --plot a.png"),
        ("shutdown", "--version"),
    ],
)
def test_at_start_up_and_at_shutdown(moment, words, tmp_path):
    command = [sys.executable, "-c", COMMAND, moment, *words.split()]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode in (130, -signal.SIGINT) and done.stderr == ""


def swallowed(*_):
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    for _ in range(3000):
        threading.Event().wait(0.01)
    swallowed.went_on = True


def converted(*_):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        print("Traceback, as a library prints it", file=sys.stderr)
        raise SystemError from None


@pytest.mark.parametrize("solve", [swallowed, converted])
def test_whatever_becomes_of_the_interrupt(solve, replace_solve, capsys):
    replace_solve(solve)
    assert main(["solve", "pjm5"]) == 130
    assert capsys.readouterr() == ("", "") and not hasattr(solve, "went_on")


def test_cleaning_up_is_not_interrupted(replace_solve):
    cleaned = []

    def solve(*_):
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            signal.raise_signal(signal.SIGINT)
            cleaned.append(True)

    replace_solve(solve)
    assert main(["solve", "pjm5"]) == 130 and cleaned


def test_a_handler_of_the_caller_stays_in_charge(replace_solve):
    heard, solve = [], api.solve
    replace_solve(lambda *a: signal.raise_signal(signal.SIGINT) or solve(*a))
    signal.signal(signal.SIGINT, mine := lambda *_: heard.append(True))
    assert main(["solve", "pjm5"]) == 0 and heard
    assert signal.signal(signal.SIGINT, signal.default_int_handler) is mine


def test_the_command_runs_in_a_thread():
    with ThreadPoolExecutor() as pool:
        assert pool.submit(main, ["solve", "pjm5"]).result() == 0
