"""Compiling C with gcc, into a cache that all processes share."""

import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
CACHE = Path(tempfile.gettempdir(), f"seisgpu-host-device-{os.getuid() if os.name == 'posix' else ''}")


def library(code, *flags):
    """The path of a shared library made from C text."""
    CACHE.mkdir(mode=0o700, exist_ok=True)
    path = CACHE / f"{hashlib.sha256(repr((code, flags)).encode()).hexdigest()[:24]}.so"
    if not path.exists():
        partial = path.with_suffix(f".{os.getpid()}")
        command = ["gcc", "-pipe", "-shared", "-fPIC", "-xc", "-", "-xnone", *flags, "-o", partial]
        result = subprocess.run(command, input=code, text=True, capture_output=True)
        assert result.returncode == 0, result.stderr[:4000]
        partial.replace(path)
    return str(path)
