"""A call of every public function of samples, on gathers of shape (..., 16, 96)."""

from typing import NamedTuple

import numpy as np

import seisgpu as sg
from seisgpu import decon, denoise, filters, fk, linalg, migration, modeling, radon, velocity

DT, TRACES, NT = 0.004, 16, 96
X, Z = np.arange(TRACES) * 10.0, np.arange(NT) * 4.0
MOVEOUTS, SLOWNESSES, SPEEDS = (
    np.linspace(-0.02, 0.06, TRACES),
    np.linspace(-3e-4, 3e-4, TRACES),
    np.linspace(900, 2400, TRACES),
)
WAVELET, CORNERS, BAND = np.array([-0.2, 0.3, 1.0, 0.4, -0.1]), (5, 10, 60, 80), (4, 60)
SPREAD = np.outer(np.hanning(7), np.hanning(7))
TRACE = np.sin(np.arange(NT) ** 2.0)
PEF = denoise.PredictionErrorFilter([[1, 0], [1, 1]], [-0.6, -0.3])
PARABOLIC = radon.ParabolicRadon(NT, DT, X, MOVEOUTS, band=BAND)
LINEAR = radon.LinearRadon(NT, DT, X, SLOWNESSES, band=BAND)
HYPERBOLIC = radon.HyperbolicRadon(NT, DT, X, SPEEDS)
IN_TIME = migration.KirchhoffTime(NT, DT, X, X, 2000, X)
IN_DEPTH = migration.KirchhoffDepth(NT, DT, X, X[::-1] / 2, 1800 + Z, X, Z)
BLUR = linalg.make_operator(*[lambda values: filters.convolve(values, [0.3, 1, 0.3])] * 2, (NT,), (NT,))
Q = modeling.ConstantQ(NT, DT, 50)


def call(function, *arguments, **options):
    return lambda data: function(data, *arguments, **options)


def peak_of_one(data):
    return data / abs(data).max(axis=-1, keepdims=True).max(axis=-2, keepdims=True)


class Entry(NamedTuple):
    call: object
    degree: int | None = 1  # the result grows as this power of the input's scale
    keeps_dead: bool = False
    looseness: float = 1.0  # for iterations, which magnify rounding


def dead(function, degree=1, looseness=1.0):
    return Entry(function, degree, True, looseness)


CALLS = {
    "filters.agc": dead(call(filters.agc, DT, window=0.1), 0),
    "filters.agc envelope": dead(call(filters.agc, DT, method="envelope"), 0),
    "filters.amplitude_spectrum": dead(lambda data: filters.amplitude_spectrum(data, DT, taper=0.1)[1]),
    "filters.balance": dead(call(filters.balance, DT), 0),
    "filters.bandpass": dead(call(filters.bandpass, DT, CORNERS, phase="minimum")),
    "filters.bandreject": dead(call(filters.bandreject, DT, CORNERS)),
    "filters.best_lag": dead(lambda data: filters.best_lag(data, TRACE, DT, envelope=True)[0], 0),
    "filters.best_phase": dead(call(filters.best_phase, TRACE), 0),
    "filters.butterworth": dead(call(filters.butterworth, DT, BAND)),
    "filters.convolve": dead(call(filters.convolve, WAVELET)),
    "filters.convolve long": dead(call(filters.convolve, np.tile(TRACE, 2), full=True)),
    "filters.correlate": dead(lambda data: filters.correlate(data, data, DT, max_lag=0.04)[1], 0),
    "filters.dominant_frequency": dead(call(filters.dominant_frequency, DT), 0),
    "filters.envelope": dead(filters.envelope),
    "filters.fir": dead(call(filters.fir, DT, BAND)),
    "filters.gabor": dead(lambda data: filters.gabor(data, DT).values.real),
    "filters.gaussian": dead(call(filters.gaussian, DT, BAND)),
    "filters.highpass": dead(call(filters.highpass, DT, (5, 10))),
    "filters.hyperbolic_lowpass": dead(call(filters.hyperbolic_lowpass, DT, 0.2, 50)),
    "filters.instantaneous_frequency": dead(call(filters.instantaneous_frequency, DT), 0),
    "filters.instantaneous_phase": Entry(filters.instantaneous_phase, 0),
    "filters.inverse_gabor": dead(lambda data: filters.inverse_gabor(filters.gabor(data, DT, power=0.5))),
    "filters.is_minimum_phase": dead(lambda data: data[..., 0] * filters.is_minimum_phase(data[..., :3])),
    "filters.lowpass": dead(call(filters.lowpass, DT, (50, 70))),
    "filters.minimum_phase": dead(filters.minimum_phase),
    "filters.notch": dead(call(filters.notch, DT, 50, width=10)),
    "filters.pick_events": Entry(call(filters.pick_events, DT, 0.2, 0.1), 0),
    "filters.pick_events zero": Entry(call(filters.pick_events, DT, 0.2, 0.1, kind="zero"), 0),
    "filters.pick_first_breaks": Entry(call(filters.pick_first_breaks, DT), 0),
    "filters.pick_first_breaks guided": Entry(
        call(filters.pick_first_breaks, DT, guide=0.2, window=0.032), 0
    ),
    "filters.piecewise": dead(call(filters.piecewise, DT, (0, 50), (1, 3))),
    "filters.resample": dead(call(filters.resample, DT, 0.006)),
    "filters.rotate_phase": dead(call(filters.rotate_phase, 4 * X)),
    "filters.shift": dead(call(filters.shift, DT, X / 7000)),
    "filters.slice_along": dead(call(filters.slice_along, DT, 0.1 + X / 3000, 0.1)),
    "filters.time_gain": dead(call(filters.time_gain, DT)),
    "filters.time_variant": dead(call(filters.time_variant, DT, [(0, *CORNERS), (0.3, 5, 10, 20, 30)])),
    "fk.fan_filter": Entry(call(fk.fan_filter, DT, 10, reject=(900, 1100))),
    "fk.inverse": Entry(lambda data: fk.inverse(fk.transform(data, DT, 10))),
    "fk.mask_filter": Entry(call(fk.mask_filter, DT, 10, lambda f, k: np.cos(20 * k) + 0 * f)),
    "fk.polygon_filter": Entry(call(fk.polygon_filter, DT, 10, reject=[(0, 0), (0.04, 30), (0.04, 60)])),
    "fk.reconstruct": Entry(
        lambda data: fk.reconstruct(
            velocity.mute(data, DT, X, top=[(60, 0), (70, 1), (80, 0)]), DT, band=BAND, iterations=4
        )
    ),
    "fk.slope_filter": Entry(call(fk.slope_filter, DT, 10, (-4e-4, 4e-4), (0, 1))),
    "fk.transform": Entry(lambda data: fk.transform(data, DT, 10).values.imag),
    "linalg.cg": dead(lambda data: linalg.cg(BLUR, data, iterations=8, tolerance=0).model),
    "linalg.cgls": dead(
        lambda data: linalg.cgls(BLUR, data, model_weights=1 + Z, iterations=8, tolerance=0).model
    ),
    "linalg.fista": dead(lambda data: linalg.fista(BLUR, data, iterations=8, tolerance=0).model),
    "linalg.irls": dead(
        lambda data: linalg.irls(BLUR, data, 1.0, passes=2, iterations=4, tolerance=0).model, 1, 10
    ),
    "radon.HyperbolicRadon": Entry(lambda data: HYPERBOLIC.forward(HYPERBOLIC.adjoint(data))),
    "radon.HyperbolicRadon invert": Entry(call(HYPERBOLIC.invert, iterations=5)),
    "radon.LinearRadon": Entry(LINEAR.invert),
    "radon.LinearRadon reconstruct": Entry(call(LINEAR.reconstruct, offsets=X + 3, method="least_squares")),
    "radon.ParabolicRadon": Entry(
        call(PARABOLIC.invert, method="high_resolution", solver="cholesky"), looseness=10
    ),
    "radon.ParabolicRadon cg": Entry(
        call(PARABOLIC.invert, method="high_resolution", weights=1 + X / 150, damping=0.1, tolerance=0)
    ),
    "radon.ParabolicRadon sparse": Entry(call(PARABOLIC.invert, method="sparse", iterations=2), looseness=10),
    "radon.demultiple": dead(
        call(radon.demultiple, DT, X, MOVEOUTS, cut=[(0, 0.04), (0.3, 0.02)], band=BAND)
    ),
    "radon.hyperbolic_demultiple": dead(
        call(radon.hyperbolic_demultiple, DT, X, SPEEDS, 1500, iterations=2), 1, 10
    ),
    "radon.inverse_slant_stack": Entry(call(radon.inverse_slant_stack, DT, X, SLOWNESSES, band=BAND)),
    "radon.slant_stack exact": Entry(call(radon.slant_stack, DT, X, SLOWNESSES, band=BAND, exact=True)),
    "radon.inverse_slant_stack exact": Entry(
        lambda data: radon.inverse_slant_stack(
            radon.slant_stack(data, DT, X, SLOWNESSES, band=BAND, exact=True),
            *(DT, X, SLOWNESSES),
            band=BAND,
            exact=True,
        ),
        looseness=100,
    ),
    "radon.separate_waves": dead(
        lambda data: radon.separate_waves(data, DT, X, SLOWNESSES, method="least_squares", band=BAND)[1]
    ),
    "radon.slant_stack": Entry(call(radon.slant_stack, DT, X, SLOWNESSES, band=BAND)),
    "migration.KirchhoffDepth": Entry(IN_DEPTH.forward),
    "migration.KirchhoffTime": Entry(IN_TIME.forward),
    "migration.deconvolve_image": Entry(call(migration.deconvolve_image, SPREAD)),
    "migration.extrapolate": Entry(call(migration.extrapolate, DT, 10, [1800, 2200], 40)),
    "migration.finite_difference": Entry(call(migration.finite_difference, DT, 10, 2000, t0=0.01)),
    "migration.kirchhoff_depth": Entry(call(migration.kirchhoff_depth, DT, X, X, 1800 + Z, X, Z)),
    "migration.kirchhoff_time": Entry(call(migration.kirchhoff_time, DT, X, X, 1800 + Z, X)),
    "migration.least_squares": Entry(lambda data: migration.least_squares(IN_TIME, data, iterations=2)),
    "migration.mask_wavenumbers": Entry(call(migration.mask_wavenumbers, SPREAD)),
    "migration.phase_shift": Entry(call(migration.phase_shift, DT, 25, 1500 + Z), looseness=30),
    "migration.phase_shift_depth": Entry(
        call(migration.phase_shift_depth, DT, 25, 1500 + Z, Z), looseness=30
    ),
    "migration.simulate_image": Entry(call(migration.simulate_image, SPREAD)),
    "migration.stolt": Entry(call(migration.stolt, DT, 10, 1800 + Z, max_dip=60)),
    "velocity.bootstrap_spectrum": Entry(
        lambda data: velocity.bootstrap_spectrum(data, DT, X, SPEEDS[:3], [0.2], realisations=3)[0],
        0,
        looseness=10,
    ),
    "velocity.depth_to_time": dead(call(velocity.depth_to_time, Z, 2000 + Z, NT, DT)),
    "velocity.eigen_spectrum": Entry(
        call(velocity.eigen_spectrum, DT, X, SPEEDS[:3], times=[0.2, 0.3], measure="key_smithson"),
        0,
        looseness=10,
    ),
    "velocity.inverse_nmo": dead(call(velocity.inverse_nmo, DT, X, 1800 + Z)),
    "velocity.mute": dead(call(velocity.mute, DT, X, top=[(0, 0), (150, 0.1)], bottom=0.3)),
    "velocity.nmo": dead(call(velocity.nmo, DT, X, 1800 + Z)),
    "velocity.semblance": Entry(call(velocity.semblance, DT, X, SPEEDS), 0),
    "velocity.stack": Entry(velocity.stack),
    "velocity.time_to_depth": dead(call(velocity.time_to_depth, DT, 2000 + Z, Z)),
    "decon.banded_ica": dead(
        lambda data: decon.banded_ica(filters.convolve(data**5, WAVELET), DT, 0.02, embedding=0.1), None, 100
    ),
    "decon.bounded_impedance": Entry(
        lambda data: decon.bounded_impedance(
            peak_of_one(data)[..., :2, :30], DT, 20 * WAVELET, 5000, [(0.1, 4000, 6000)]
        ),
        0,
        looseness=10,
    ),
    "decon.dipoles": dead(lambda data: decon.dipoles(data[..., :4])[0]),
    "decon.divide": dead(call(decon.divide, WAVELET)),
    "decon.divide l_curve": dead(call(decon.divide, WAVELET + 0.1, damping="l_curve")),
    "decon.error_filter": Entry(call(decon.error_filter, DT, length=0.04, design="gather"), 0),
    "decon.estimate_wavelet": Entry(
        call(decon.estimate_wavelet, DT, 0.012, method="bicepstrum"), 0, looseness=10
    ),
    "decon.extend_band": dead(call(decon.extend_band, DT, (10, 60)), 1, 10),
    "decon.gabor": dead(lambda data: decon.gabor(data[..., :10, :], DT)),
    "decon.gabor boxcar": dead(call(decon.gabor, DT, smoother="boxcar", step=0.08)),
    "decon.impedance": Entry(
        lambda data: decon.impedance(
            peak_of_one(data), DT, 20 * WAVELET, 5000, well=[(0.2, 5200, 10)], passes=3, iterations=6
        ),
        0,
        looseness=10,
    ),
    "decon.inverse_filter": dead(
        lambda data: decon.inverse_filter(data[..., :4], DT, 0.02, delay=0.012).taps, -1, 10
    ),
    "decon.inverse_q": dead(call(decon.inverse_q, DT, 60)),
    "decon.spikiness": dead(lambda data: decon.spikiness(data)[1], 0),
    "decon.minimum_entropy": dead(call(decon.minimum_entropy, DT, length=0.02, iterations=3)),
    "decon.predictive": dead(call(decon.predictive, DT, 0.02, length=0.04, design="gather")),
    "decon.shaping_filter": dead(call(decon.shaping_filter, TRACE, DT, 0.04), -1),
    "decon.shaping_filter l_curve": dead(call(decon.shaping_filter, TRACE, DT, 0.04, damping="l_curve"), -1),
    "decon.sparse": dead(call(decon.sparse, WAVELET, passes=5, iterations=4), 1, 30),
    "decon.spiking": dead(call(decon.spiking, DT, length=0.08)),
    "decon.whiten": dead(call(decon.whiten, DT, phase="minimum")),
    "decon.whiteness": dead(call(decon.whiteness, DT), 0),
    "denoise.PredictionErrorFilter": Entry(PEF.operator((TRACES, NT)).adjoint),
    "denoise.compress": Entry(lambda data: denoise.compress(data, rank=3).expand(), looseness=10),
    "denoise.edit": dead(lambda data: denoise.edit(data, DT, threshold=3)[0]),
    "denoise.eigenfilter": dead(call(denoise.eigenfilter, DT, keep=(0, 3), analytic=True), 1, 10),
    "denoise.eigenfilter by noise": dead(call(denoise.eigenfilter, DT), 1, 10),
    "denoise.fill_gaps": Entry(
        lambda data: denoise.fill_gaps(velocity.mute(data, DT, X, top=[(60, 0), (70, 1), (80, 0)]), DT),
        looseness=10,
    ),
    "denoise.fit_filter": Entry(
        lambda data: denoise.fit_filter(data, denoise.filter_lags("lateral"), known=Z > 20).coefficients, 0
    ),
    "denoise.fx": dead(call(denoise.fx, DT, traces=12)),
    "denoise.fx aic": dead(call(denoise.fx, DT, order="aic", equations="toeplitz")),
    "denoise.inversion": dead(call(denoise.inversion, DT, order=2, length=0.012, passes=1), 1, 10),
    "denoise.map_patches": dead(lambda data: denoise.map_patches(abs, data, (6, 40))),
    "denoise.noise_spectrum": Entry(lambda data: denoise.noise_spectrum(data, DT)[1], 2),
    "denoise.projection": dead(call(denoise.projection, DT)),
    "denoise.projection arma": dead(call(denoise.projection, DT, method="arma", order=2), 1, 30),
    "denoise.remove_ground_roll": dead(
        call(denoise.remove_ground_roll, DT, X, (600, 900), length=0.08, iterations=3, missing=Z < 0), 1, 10
    ),
    "denoise.remove_trace_noise": dead(
        call(denoise.remove_trace_noise, DT, X + 300, 2000, iterations=3), 1, 10
    ),
    "denoise.separate": Entry(call(denoise.separate, PEF, None, missing=Z == 40, iterations=4)),
    "denoise.surface_consistent_fx": dead(
        call(denoise.surface_consistent_fx, DT, X // 80 * 10, X // 80 * 10 + X % 80)
    ),
    "denoise.tx": dead(call(denoise.tx, DT, order=2, length=0.012)),
    "denoise.weigh_traces": dead(call(denoise.weigh_traces, DT, X + 300, 2000)),
    "denoise.wiener": dead(call(denoise.wiener, DT)),
    "modeling.ConstantQ": dead(Q.forward),
    "modeling.impulse_response": dead(
        lambda data: modeling.impulse_response(peak_of_one(data) / 5, surface=1), 0
    ),
    "modeling.reflectivity": dead(lambda data: modeling.reflectivity(peak_of_one(data) + 2), 0),
    "modeling.reverberate": dead(call(modeling.reverberate, DT, 0.1, 0.4)),
}

# These take geometry, velocities or nothing, and have their own tests.
OF_NO_SAMPLES = {
    "filters": "GaborSpectrum",
    "fk": "Spectrum",
    "linalg": "ConvergenceWarning LinearOperator Solution dot_test make_operator to_torch",
    "radon": "AliasWarning moveout_axis slowness_axis",
    "migration": "DipLimits Traveltimes dip_limits fresnel_zone illumination point_spread resolution traveltimes",
    "velocity": """average_to_interval interpolate_picks interval_to_average interval_to_rms pick
        rms_to_interval two_way_times""",
    "decon": "InverseFilter",
    "denoise": "Eigenimages filter_lags",
    "modeling": """CoarseGridWarning Rays add_noise average_to_interval_q berlage block_log diffractions drift events
        exploding_reflector fill_polygons gather interval_to_average_q klauder migrate_normal_rays minimum_phase_wavelet
        model_normal_rays ormsby q_wavelet random_reflectivity ray_fan ricker shoot_rays shot_records snapshots sweep
        two_point_rays vsp""",
}
PUBLIC = {f"{family}.{name}" for family in OF_NO_SAMPLES for name in getattr(sg, family).__all__}
OWN_ARITHMETIC = (
    "filters.is_minimum",
    "decon.b",
    "decon.impedance",
    "modeling.impulse",
    "modeling.reflectivity",
)
