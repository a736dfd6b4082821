"""The `lmp-pyomo` command. Nothing numerical is imported until a verb runs."""

from __future__ import annotations

import os
import sys
import warnings

from ..errors import LmpError, UsageError
from .arguments import parser


def main(argv: list[str] | None = None) -> int:
    """Exit status: 0 on success, 1 if a case or a solve fails, 2 for a wrong argument."""
    arguments = parser().parse_args(argv)
    from . import study_verbs, verbs

    if hasattr(sys.stdout, "reconfigure"):  # a name may lie outside the terminal's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = verbs.warn
            run = study_verbs.VERBS.get(arguments.verb) or getattr(verbs, arguments.verb)
            return run(arguments)
    except LmpError as error:
        print(f"lmp-pyomo: {error}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
