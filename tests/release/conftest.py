import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

RELEASE = "a9249d1"
HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The released tree, from git's history."""
    folder = tmp_path_factory.mktemp("release")
    command = ["git", "archive", "-o", folder / "tree.zip", RELEASE]
    try:
        subprocess.run(command, cwd=HERE.parents[1], capture_output=True, check=True)
    except (FileNotFoundError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and a clone whose history has the release {RELEASE}")
    with zipfile.ZipFile(folder / "tree.zip") as archive:
        archive.extractall(folder / "tree")
    return folder / "tree"


@pytest.fixture(scope="session")
def written(release, tmp_path_factory):
    """A folder of files that the release itself wrote."""
    folder = tmp_path_factory.mktemp("written")
    subprocess.run(
        [sys.executable, HERE / "write_files.py", release],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(release)},
        check=True,
    )
    return folder
