"""The ``seisgpu`` command."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence

__all__ = ["main"]

# As a shell reports a command that Ctrl-C or a closed pipe has ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def _say(kind: str, message: object) -> None:
    from seisgpu.cli._wording import in_shell_terms

    print(f"seisgpu: {kind}: {in_shell_terms(str(message))}", file=sys.stderr)


def _run(words: list[str]) -> int:
    import click

    from seisgpu.cli._app import app

    try:
        return int(app(words, prog_name="seisgpu", standalone_mode=False) or 0)
    except click.Abort:
        return _INTERRUPTED
    except click.UsageError as error:
        _say("error", f"{error.format_message()} See --help.")
        return 2
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error)
    except (ValueError, TypeError, MemoryError, RuntimeError) as error:
        _say("error", error)
    return 1


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line. Errors take one line of standard error, and give a status other than zero."""
    from seisgpu.cli import _signals

    is_whole_process = arguments is None
    if is_whole_process:
        # Looking for cycles among Numba's many objects would slow both the start and the exit.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    with warnings.catch_warnings(), _signals.ending_promptly(is_whole_process):
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            return _run(list(sys.argv[1:] if arguments is None else arguments) or ["--help"])
        except KeyboardInterrupt:
            return _INTERRUPTED
        except _signals.PipeClosed:
            if is_whole_process:
                # Python would try the pipe again as it exits.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _PIPE_CLOSED
