"""Launches of the kernels in ``kernels/``, and cuFFT. Each module is the twin of one in ``backend/cpu``."""
