import pytest

from seisgpu.pipeline import _execution


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder, and batches so small that every pass has many."""
    monkeypatch.chdir(tmp_path)
    for name in ("_CPU_BYTES", "_GPU_BYTES"):
        monkeypatch.setattr(_execution, name, 30_000)
    return tmp_path


@pytest.fixture
def passes(monkeypatch):
    """The titles of the steps in each pass that is run."""
    seen, run = [], _execution.Execution.run

    def noted(self, work, *arguments):
        seen.append([link.title for link in work.links])
        run(self, work, *arguments)

    monkeypatch.setattr(_execution.Execution, "run", noted)
    return seen
