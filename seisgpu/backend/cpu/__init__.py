"""The Numba twin of each file in ``kernels/``, and the FFT."""
