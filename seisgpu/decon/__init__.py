"""Deconvolution and impedance inversion."""

from seisgpu.decon._blind import banded_ica, estimate_wavelet
from seisgpu.decon._dipoles import dipoles
from seisgpu.decon._division import divide
from seisgpu.decon._entropy import extend_band, minimum_entropy
from seisgpu.decon._gabor import gabor
from seisgpu.decon._impedance import bounded_impedance, impedance
from seisgpu.decon._prediction import error_filter, predictive, spiking
from seisgpu.decon._reweighting import sparse
from seisgpu.decon._shaping import InverseFilter, inverse_filter, shaping_filter
from seisgpu.decon._spectral import inverse_q, whiten
from seisgpu.decon._statistics import spikiness, whiteness

__all__ = [
    "InverseFilter",
    "banded_ica",
    "bounded_impedance",
    "dipoles",
    "divide",
    "error_filter",
    "estimate_wavelet",
    "extend_band",
    "gabor",
    "impedance",
    "inverse_filter",
    "inverse_q",
    "minimum_entropy",
    "predictive",
    "shaping_filter",
    "sparse",
    "spikiness",
    "spiking",
    "whiten",
    "whiteness",
]
