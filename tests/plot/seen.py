"""What a viewer sees of a picture."""

import types

import numpy as np


def colour_at(ax, x, y):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    column, row = ax.transData.transform((x, y)).astype(int)
    return pixels[row, column, :3] / 255


def shade_at(ax, x, y):
    """The grey that is drawn at a point, from 0 for black."""
    return colour_at(ax, x, y).mean()


def value_at(ax, x, y, layer=0):
    """What Matplotlib reports under the mouse, for an evenly spaced image; NaN where it is blank."""
    # Far finer than a screen's, so that no cell is missed by the rounding to pixels.
    ax.figure.set_dpi(10_000)
    column, row = ax.transData.transform((x, y))
    value = ax.images[layer].get_cursor_data(types.SimpleNamespace(x=column, y=row, xdata=x, ydata=y))
    ax.figure.set_dpi(100)
    return np.nan if value is None or value is np.ma.masked else float(value)


def drawn(ax, layer=0):
    """(across, down) values of an image."""
    return np.ma.filled(ax.images[layer].get_array(), np.nan).T


def tick_labels(axis):
    """The labels in view, by their positions."""
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    pairs = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    return {place: label for place, label in pairs if low - slack <= place <= high + slack}


def number_of(label):
    return float(label.get_text().replace("\N{MINUS SIGN}", "-"))
