"""CUDA without a GPU: the kernels' own text compiled for the host, behind a strict stand-in for CuPy."""
