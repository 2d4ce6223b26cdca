"""The picture of a picking: spectrum, picks and corrected supergather of some places, beside all the functions."""

from collections.abc import Mapping, Sequence
from typing import IO

import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from seisgpu import backend, plot, survey, velocity
from seisgpu.backend import HostArray
from seisgpu.core import PathName, Record
from seisgpu.pipeline._pictures import check_format

_ON_A_PAGE, _MOST_PLACES, _MOST_FUNCTIONS = 3, 150, 400


def _page(
    record: Record,
    picked: velocity.Picked,
    chosen: HostArray,
    titles: Sequence[str],
    unit: survey.Unit | None,
) -> Figure:
    figure = Figure(figsize=(3 + 5 * chosen.size, 8), layout="constrained")
    *panels, last = figure.subplots(1, 2 * chosen.size + 1, width_ratios=[*[1.3, 1] * chosen.size, 1.1])
    speeds = picked.analysis.velocities
    label = "Rms velocity" + (f" ({unit}/s)" if unit else "")
    for index, (place, review) in enumerate(
        zip(chosen, velocity.review(record, picked, chosen), strict=True)
    ):
        left, right = panels[2 * index : 2 * index + 2]
        options = {"picks": picked.rows[place], "t0": record.t0, "title": titles[place]}
        plot.velocity_spectrum(review.spectrum, review.spectrum_dt, review.velocities, ax=left, **options)
        left.images[0].colorbar.remove()
        left.set_xlabel(label)
        plot.image(review.gather, record.dt, x=review.offsets, t0=record.t0, title="After NMO", ax=right)
        right.set_xlabel("Offset" + (f" ({unit})" if unit else ""))
    functions = [rows[:, ::-1] for rows in picked.rows[:: len(picked.rows) // _MOST_FUNCTIONS + 1]]
    last.add_collection(LineCollection(functions, colors="0.5", linewidths=0.6))
    for place in chosen:
        last.plot(*picked.rows[place].T[::-1], ".-", color="tab:red", linewidth=1)
    last.set(xlim=speeds[[0, -1]], xlabel=label, title="All places")
    last.locator_params(axis="x", nbins=3)
    for ax in (*panels, last):
        ax.set_ylim(record.times[-1], record.t0)
        ax.label_outer()
    return figure


def draw(
    stream: IO[bytes],
    path: PathName,
    record: Record,
    picked: velocity.Picked,
    places: Mapping[str, HostArray],
    unit: survey.Unit | None,
) -> None:
    kind = check_format(path)
    usable = picked.usable
    count = min(usable.size, _MOST_PLACES if kind == "pdf" else _ON_A_PAGE)
    chosen = usable[((np.arange(count) + 0.5) * usable.size / count).astype(int)]
    titles = [
        ", ".join(f"{title} {values[place]:.8g}" for title, values in places.items())
        for place in range(len(picked.rows))
    ]
    if kind != "pdf":
        _page(record, picked, chosen, titles, unit).savefig(stream, format=kind, dpi=100)
        return
    with PdfPages(stream) as pages:
        for rows in backend.spans(count, _ON_A_PAGE):
            pages.savefig(_page(record, picked, chosen[rows], titles, unit))
