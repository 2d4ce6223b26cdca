"""The ``seisgpu`` command."""

import atexit
import gc
import sys
import warnings
from collections.abc import Sequence

__all__ = ["main"]


def _say(kind: str, message: object) -> None:
    from seisgpu.cli._app import in_shell_terms

    print(f"seisgpu: {kind}: {in_shell_terms(' '.join(str(message).split()))}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line. Errors take one line of standard error, and give a status other than zero."""
    if arguments is None:
        # Looking for cycles among Numba's many objects would slow both the start and the exit.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    from seisgpu.cli import _demo, _doctor, _looking, _processing  # noqa: F401
    from seisgpu.cli._app import app

    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            return int(app(words, prog_name="seisgpu", standalone_mode=False) or 0)
        except OSError as error:
            _say(
                "error", f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error
            )
        except (ValueError, TypeError, MemoryError, RuntimeError) as error:
            if type(error).__name__ == "Abort":
                return 130
            _say("error", error)
        except Exception as error:
            # Typer's usage errors, whose class moves from release to release.
            if not hasattr(error, "format_message"):
                raise
            _say("error", f"{error.format_message()} See --help.")
            return 2
    return 1
