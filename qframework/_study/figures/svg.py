"""Figures as SVG to set inside a page, made without pyplot and whatever the user's settings."""

import contextlib
import io
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

_LOOK: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "qframework",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "font.size": 9,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.edgecolor": "#8a93a1",
    "axes.linewidth": 0.6,
    "xtick.color": "#5c6675",
    "ytick.color": "#5c6675",
}


@contextlib.contextmanager
def own_look() -> Iterator[None]:
    with matplotlib.style.context(["default", _LOOK]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a browser sets SVG's text in its own fonts
        yield


def drawn(make: Callable[..., Figure], *arguments: Any) -> str:
    text = io.StringIO()
    with own_look():
        unsigned = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        make(*arguments).savefig(text, format="svg", dpi=140, metadata=unsigned)
    svg = text.getvalue()
    # Only tags are rewritten, since a name in the text between them may hold anything.
    return re.sub(r"(<[^>]*>)\s*", lambda tag: _compact(tag[1]), svg[svg.index("<svg") :])


def _compact(tag: str) -> str:
    if tag.startswith("<path"):
        return re.sub(r"\s+", " ", re.sub(r"(\.\d\d)\d+", r"\1", tag))
    if tag.startswith("<g"):  # a page has many figures, so their ids would repeat
        tag = re.sub(r' id="(series [^"]*)"', r' class="\1"', tag)
        return re.sub(r' id="[^"]*"', "", tag)
    if tag.startswith("<text"):
        return re.sub(r"font-family: [^;\"]*;?", "", tag)
    return re.sub(r' xmlns(:\w+)?="[^"]*"|image-rendering:[^;"]*;?', "", tag)
