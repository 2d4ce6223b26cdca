"""Attenuation with constant Q (Margrave & Lamoureux 2019, sections 4.7.3 and 4.7.4)."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Origin, checks, q_matrix, q_spectra, reference_cycles, returned, times_matrix
from seisgpu.linalg import LinearOperator


def q_wavelet(
    times: Array, nt: int, dt: float, q: float, *, reference_frequency: float | None = None
) -> Array:
    r"""Make what is left of an impulse after it has travelled for some time.

    .. math:: W(f) = e^{-\pi f t / Q} \exp(-2 \pi i f t \, (1 - \ln(f / f_0) / \pi Q))

    Parameters
    ----------
    times : float or array, shape (...)
        Traveltimes t in seconds, at the reference frequency.
    nt : int
        Samples in a trace, which starts at time zero.
    dt : float
        Sample interval in seconds.
    q : float
        At least 1.
    reference_frequency : float, optional
        f0 in Hz, such as 12500 for sonic logs. Default: Nyquist, which keeps the pulse behind its traveltime. Give
        it to get the same arrivals at any `dt`.

    Returns
    -------
    array, shape (..., time)

    Examples
    --------
    >>> int(sg.modeling.q_wavelet(0.25, 1000, 0.0005, 50, reference_frequency=12500).argmax()) * 0.0005
    0.2575
    """
    delays = checks.numbers_of("times", times) / checks.positive("dt", dt)
    if delays.min(initial=0) < 0 or delays.max(initial=0) > checks.count("nt", nt):
        raise ValueError(
            f"times={checks.show(delays * dt)} must lie within the record of nt={nt} by dt={dt:g} s"
        )
    backend.require_memory(256 * nt * delays.size, f"q_wavelet of nt={nt} for {delays.size} times")
    cycles = np.fft.rfftfreq(backend.fast_length(8 * nt))
    amplitude, phase = q_spectra(
        delays / checks.number("q", q, least=1), cycles, reference_cycles(reference_frequency, dt)
    )
    spectra = amplitude * np.exp(1j * (phase - 2 * np.pi * np.multiply.outer(delays, cycles)))
    return returned(np.fft.irfft(spectra)[..., :nt], times)


class ConstantQ(LinearOperator):
    """The Q matrix: `forward` gives each sample of a reflectivity the attenuated pulse of its own traveltime.

    The matrix is stored, which takes up to 12 nt^2 bytes.

    Parameters
    ----------
    nt, dt, reference_frequency
        As for `q_wavelet`.
    q : float or array, shape (time,)
        The average Q down to each sample; ``inf`` for no loss.
    wavelet : array, shape (time,), optional
        The source. Default: a spike, to attenuate traces that already have their wavelet.
    origin : {"centre", "start"}
        Where time zero lies in `wavelet`.
    t0 : float
        Time of the first sample in seconds.

    Examples
    --------
    >>> pulse = sg.modeling.ConstantQ(500, 0.002, 50) @ np.eye(500)[250]
    >>> round(float(20 * np.log10(abs(np.fft.rfft(pulse)[30]))), 1)  # 27.3 f t / Q decibels
    -8.2
    """

    def __init__(
        self,
        nt: int,
        dt: float,
        q: float | Array,
        *,
        wavelet: Array = None,
        origin: Origin = "centre",
        reference_frequency: float | None = None,
        t0: float = 0.0,
    ) -> None:
        super().__init__((checks.count("nt", nt),), (nt,))
        checks.choice("origin", origin, ("centre", "start"))
        source = checks.vector("wavelet", [1] if wavelet is None else wavelet)
        if source.size > 2 * nt:
            raise ValueError(f"wavelet has {source.size} samples, for traces of {nt}; shorten it")

        def shape(amplitude: HostArray, cycles: HostArray) -> HostArray:
            lead = source.size // 2 * (origin == "centre")
            return amplitude * np.fft.rfft(source, 2 * cycles.size - 2) * np.exp(2j * np.pi * cycles * lead)

        self._matrix = backend.Constant(
            q_matrix(nt, checks.positive("dt", dt), q, reference_frequency, t0, shape)
        )

    def _forward(self, model: Array) -> Array:
        return times_matrix(model, self._matrix, transposed=False)

    def _adjoint(self, data: Array) -> Array:
        return times_matrix(data, self._matrix, transposed=True)


def drift(times: Array, q: float | Array, frequency: float, *, reference_frequency: float = 12500.0) -> Array:
    r"""Find how much later seismic waves arrive than a sonic log predicts, :math:`t \ln(f_0 / f) / \pi Q`.

    Parameters
    ----------
    times : float or array
        Traveltimes from the log, in seconds.
    q : float or array
        The average Q down to each.
    frequency, reference_frequency : float
        Of the seismic waves and of the log, in Hz.

    Returns
    -------
    array
        Seconds, like `times`.

    Examples
    --------
    >>> round(float(sg.modeling.drift(1.0, 50, 30)), 4)
    0.0384
    """
    logarithm = np.log(
        checks.positive("reference_frequency", reference_frequency) / checks.positive("frequency", frequency)
    )
    return returned(
        checks.numbers_of("times", times) * logarithm / (np.pi * checks.velocities("q", q)), times
    )


def _on_times(q: Array, times: Array) -> tuple[Array, Array]:
    values = checks.velocities("q", q)
    places = checks.rising("times", checks.vector("times", times, values.shape[-1] if values.ndim else None))
    return np.broadcast_to(values, values.shape or places.shape), np.maximum(places, 1e-30)


def interval_to_average_q(q: Array, times: Array) -> Array:
    r"""Turn interval Q into average Q, :math:`t / Q_{ave} = \sum \Delta t / Q`.

    Parameters
    ----------
    q : array, shape (..., time)
        Each holds from the time before, or from zero, down to its own.
    times : array, shape (time,)
        Increasing, in seconds.

    Returns
    -------
    array
        Like `q`, on its device.

    Examples
    --------
    >>> sg.modeling.interval_to_average_q([20, 80], [1.0, 2.0])
    array([20., 32.])
    """
    values, places = _on_times(q, times)
    return returned(places / np.cumsum(np.diff(places, prepend=0) / values, axis=-1), q)


def average_to_interval_q(q: Array, times: Array) -> Array:
    """Undo `interval_to_average_q`.

    Parameters
    ----------
    q, times
        As for `interval_to_average_q`.

    Returns
    -------
    array

    Examples
    --------
    >>> sg.modeling.average_to_interval_q([20, 32], [1.0, 2.0])
    array([20., 80.])
    """
    values, places = _on_times(q, times)
    losses = np.diff(places / values, prepend=0)
    if (losses <= 0).any():
        raise ValueError(
            f"q rises so fast up to {places[np.argwhere(losses <= 0)[0, -1]]:g} s that waves would gain "
            f"energy; smooth it"
        )
    return returned(np.diff(places, prepend=0) / losses, q)
