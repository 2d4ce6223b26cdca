"""Noise attenuation: prediction, inversion, separation by two filters, and eigenimages."""

from seisgpu.denoise._across_shots import surface_consistent_fx
from seisgpu.denoise._editing import edit
from seisgpu.denoise._eigenimages import Eigenimages, compress, eigenfilter
from seisgpu.denoise._fx import fx
from seisgpu.denoise._ground_roll import remove_ground_roll
from seisgpu.denoise._inversion import inversion
from seisgpu.denoise._patches import map_patches
from seisgpu.denoise._pef import PredictionErrorFilter, filter_lags, fit_filter
from seisgpu.denoise._projection import fill_gaps, noise_spectrum, projection
from seisgpu.denoise._separation import separate
from seisgpu.denoise._shots import remove_trace_noise, weigh_traces
from seisgpu.denoise._tx import tx
from seisgpu.denoise._wiener import wiener

__all__ = [
    "Eigenimages",
    "PredictionErrorFilter",
    "compress",
    "edit",
    "eigenfilter",
    "fill_gaps",
    "filter_lags",
    "fit_filter",
    "fx",
    "inversion",
    "map_patches",
    "noise_spectrum",
    "projection",
    "remove_ground_roll",
    "remove_trace_noise",
    "separate",
    "surface_consistent_fx",
    "tx",
    "weigh_traces",
    "wiener",
]
