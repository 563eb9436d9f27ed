"""The command line. Nothing heavy is imported until the arguments have been read."""

import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ..errors import RiskMDPError
from .flags import KEYWORDS, parse

__all__ = ["main"]

FAILED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal can show τ
    try:
        with warnings.catch_warnings(action="default", category=UserWarning):
            warnings.showwarning = _show_warning
            return _run(argv)
    except RiskMDPError as error:
        _say("error", str(error))
    except MemoryError:
        _say("error", "The machine ran out of memory.")
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        _say("error", "The output was closed before all of it was written.")
        _drop_output()
        return PIPE_CLOSED
    except OSError as error:
        _say("error", str(error))
        _drop_output()
    return FAILED


def _run(argv: Sequence[str] | None) -> int:
    try:
        options = parse(sys.argv[1:] if argv is None else argv)
        from .commands import COMMANDS

        COMMANDS[options.command](options)
    except SystemExit as stop:  # --help, or a mistake that argparse has reported
        return int(stop.code or 0)
    finally:
        if sys.stdout:
            sys.stdout.flush()
    return 0


def _say(kind: str, message: str) -> None:
    """One line on standard error, and two more if they mark a place in a formula.

    Advice that names a keyword of Python gets its flag.
    """
    named = dict.fromkeys(re.findall(rf"\b({'|'.join(KEYWORDS)})=", message))
    hints = "".join(f" For {keyword}=, use {KEYWORDS[keyword]}." for keyword in named)
    *lines, last = message.splitlines() or [""]
    text = message if last.strip() == "^" else " ".join([*lines, last]) + hints
    with suppress(OSError):
        print(f"riskmdp: {kind}: {text}", file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say("warning", str(message))


def _drop_output() -> None:
    """Python flushes the output again as it exits, and would report the failure a second time."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
