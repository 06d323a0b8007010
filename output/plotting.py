"""What every Matplotlib figure of the package has in common."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from furnaceopt.instances.errors import warn
from furnaceopt.output.fonts import fonts_for

_STYLE: dict[Any, Any] = {
    # Users' names may hold dollar signs, which must not be read as mathematics.
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e3e6ea",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "svg.hashsalt": "furnaceopt",
}
# Without dates, the same data gives the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
    "png": {"Software": None},
}


@contextmanager
def house_style(names: Iterable[str]) -> Iterator[None]:
    """Figures that show some of the user's `names` are built and rendered inside this.

    Matplotlib has one set of settings for a whole process. So that this style reaches no other
    thread, and the user's reaches no figure, the package draws in a process of its own.
    """
    fonts = fonts_for(names)
    if fonts.missing:
        warn(fonts.complaint())
    style: Any = {"font.family": fonts.families, "pdf.fonttype": 42 if fonts.truetype else 3}
    with mpl.rc_context(_STYLE | style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # Said above, and just once.
        yield


def rendered(figure: Figure, kind: str, dpi: float = 130) -> bytes:
    """A figure as an "svg", "pdf" or "png" file."""
    data = io.BytesIO()
    figure.savefig(data, format=kind, dpi=dpi, metadata=_METADATA[kind])
    return data.getvalue()
