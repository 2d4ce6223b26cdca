"""Build the manual, the notebooks and the reference as a web site. Any warning is an error."""

import argparse
import shutil
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from docs.site import pages

HERE = Path(__file__).parent
ROOT = HERE.parents[1]


def gather(source: Path) -> None:
    """The pages keep their places in the repository, so the same links serve here and on a git host."""
    shutil.copytree(ROOT / "docs", source / "docs", ignore=shutil.ignore_patterns("site", ".*"))
    shutil.copytree(ROOT / "notebooks", source / "notebooks", ignore=shutil.ignore_patterns(".*"))
    shutil.copy(ROOT / "LICENSE", source)
    (source / "reference").mkdir()
    reference = pages.reference()
    for name, text in reference.items():
        (source / name).write_text(text, encoding="utf-8")
    front = pages.front((ROOT / "README.md").read_text(encoding="utf-8"), list(reference))
    (source / "index.md").write_text(front, encoding="utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m docs.site", description=__doc__)
    parser.add_argument(
        "target", nargs="?", type=Path, default=ROOT / "build/site", help="default: build/site"
    )
    target = parser.parse_args().target
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        gather(work / "source")
        options = ["--quiet", "--fail-on-warning", "--nitpicky", "--conf-dir", str(HERE)]
        # A build that fails leaves the last good site as it was.
        status = build_main([*options, "-d", str(work / "trees"), str(work / "source"), str(work / "html")])
        if status == 0:
            shutil.copytree(work / "html", target, dirs_exist_ok=True)
            print(f"The site is at {target / 'index.html'}")
    return status


if __name__ == "__main__":
    raise SystemExit(main())
