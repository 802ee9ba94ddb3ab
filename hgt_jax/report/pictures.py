"""Plots as images that a page can hold."""

import base64
import io
import threading
import warnings
from collections.abc import Callable

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_WIDTH = 4.8  # inches; narrow, so that the labels can be read on a phone
# Text stays text, so the browser finds a font for any script. The salt fixes the elements' ids.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "hgt"}
_DRAWING = threading.Lock()  # matplotlib's style and its fonts are shared by all threads


def picture(draw: Callable[[Axes], Axes], height: float) -> str:
    """A plot of this many inches as a data URI, whatever the caller's matplotlib style."""
    image = io.BytesIO()
    with _DRAWING, matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure((_WIDTH, height), layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
