import itertools

import numpy as np
import pytest
from matplotlib import pyplot

import seisgpu as sg
from tests.plot.seen import number_of, tick_labels
from tests.survey.made import shot_area, turned

DT, DATA = 0.004, np.random.default_rng(0).standard_normal((40, 60))
UTM, CDPS = 6_475_300 + 12.5 * np.arange(40), 1_000_001 + np.arange(40)


def narrow(draw, size):
    figure, panels = pyplot.subplots(1, 3, figsize=size, layout="constrained")
    for ax in panels:
        draw(ax)
    return figure


def area(style):
    shots = shot_area()
    ends = [turned(end, 30) for end in (shots.sources, shots.receivers)]
    sources, receivers = (np.c_[end.real, end.imag] for end in ends)
    traces = sg.io.Traces(np.ones((len(sources), 4)), DT, sources=sources, receivers=receivers)
    figure = sg.plot.draw(traces, style=style)
    figure.set_size_inches(4, 3)
    return figure


def section():
    traces = sg.io.Traces(DATA, DT, headers={"cdp": CDPS})
    return sg.plot.draw(traces, after=traces, velocity=2000)


FIGURES = {
    "compare": lambda: sg.plot.compare(DATA, DATA / 2, DT, x=UTM),
    "image": lambda: narrow(lambda ax: sg.plot.image(DATA, z=1e6 + np.arange(60), x=CDPS, ax=ax), (8, 1.6)),
    "wiggle": lambda: narrow(lambda ax: sg.plot.wiggle(DATA, 1e-9, x=-UTM, ax=ax), (9, 3)),
    "fk": lambda: narrow(lambda ax: sg.plot.fk_spectrum(DATA, DT, 2500, ax=ax), (10, 2)),
    "radon": lambda: narrow(
        lambda ax: sg.plot.radon_panel(DATA, DT, np.linspace(-2e-4, 2e-4, 40), ax=ax), (7, 3)
    ),
    "semblance": lambda: narrow(
        lambda ax: sg.plot.velocity_spectrum(1e7 * DATA**2, DT, 5000 + 250 * np.arange(40), ax=ax), (10, 2)
    ),
    "spectrum": lambda: narrow(lambda ax: sg.plot.amplitude_spectrum(DATA, 5e-5, ax=ax), (6, 2)),
    "layout": lambda: area("layout"),
    "fold": lambda: area("fold"),
    "section": section,
}


@pytest.mark.parametrize("name", FIGURES)
def test_labels_keep_apart_and_say_their_whole_number(name):
    figure = FIGURES[name]()
    figure.draw_without_rendering()
    boxes = []
    for index, ax in enumerate(figure.axes):
        is_bar = ax.get_label() == "<colorbar>"
        for axis in (ax.yaxis,) if is_bar else (ax.xaxis, ax.yaxis):
            labels = tick_labels(axis)
            assert len(labels) >= 2 or (index and axis is ax.yaxis and not labels)
            assert [number_of(label) for label in labels.values()] == pytest.approx(
                list(labels), rel=1e-9, abs=0
            )
            assert not axis.get_offset_text().get_text()
            boxes += [label.get_window_extent() for label in labels.values()]
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


def test_few_traces_get_whole_ticks():
    figure = sg.plot.draw(sg.io.Traces(DATA[:3], DT, headers={"cdp": CDPS[:3]}))
    labels = tick_labels(figure.axes[0].xaxis).values()
    assert [label.get_text() for label in labels] == ["1000001", "1000002", "1000003"]
