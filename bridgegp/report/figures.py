"""The style that all figures share, and figures as images inside the page."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

# Blue against vermilion stays distinct with any colour vision; marker shapes differ as well.
SAFE, SAFE_TINT = "#1f6fae", "#e3eef7"
FAILING, FAILING_TINT = "#c8431b", "#f8d9cd"
DOUBT_TINT = "#f9e08e"
INK, MUTED, RULE = "#1c2733", "#5b6875", "#dde3e9"

_STYLE = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,  # a $ in a user's label is a dollar
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "grid.color": RULE,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "svg.hashsalt": "bridgegp",  # the same data gives the same page
}


@contextmanager
def house_style() -> Iterator[None]:
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def drawing(height: float, rows: int = 1, columns: int = 1, **sharing: Any) -> tuple[Figure, Any]:
    """A figure as wide as the page, ``height`` inches high, and its axes as a flat array."""
    figure = Figure(figsize=(8.4, height))
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing).ravel()


def log_axis(axis: Any) -> None:
    """Label a logarithmic axis in plain text; matplotlib's own labels need its mathematics."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def embedded(figure: Figure) -> str:
    """The figure as the ``src`` of an image."""
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
