"""Options, and names that the examples in docstrings may use."""

import os
import sys

import numpy as np
import pytest

import seisgpu as sg

os.environ.setdefault("MPLBACKEND", "Agg")
# PyLops would import cuBLAS through the CuPy that is installed for the host device.
os.environ.setdefault("CUPY_PYLOPS", "0")

# It has no examples, and cannot be imported without PyTorch.
collect_ignore = ["seisgpu/linalg/_autograd.py"]


def pytest_addoption(parser):
    parser.addoption("--large", action="store_true", help="run the large CUDA tests on the host device too")


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def _example_names(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        if ">>> import torch" in request.node.dtest.docstring:
            pytest.importorskip("torch")
        doctest_namespace.update(np=np, sg=sg, folder=request.getfixturevalue("tmp_path"))
