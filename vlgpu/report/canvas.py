"""What all figures share: colours, labels, and ways out to a file, a page or a notebook."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from vlgpu.errors import InputError, printable
from vlgpu.storage.files import check_writable, keep_as_earlier, save_bytes

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
PALETTE = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
INK, GREY, FAINT = "#22303c", "#8794a0", "#d5dce2"
_LONGEST_LABEL = 22
_CREATOR = "Drawn by vlgpu"
_FORMATS = ".png", ".pdf", ".svg"


def label(name: str) -> str:
    """A name as plain text: matplotlib would read what stands between dollar signs as a formula."""
    text, half = printable(name), _LONGEST_LABEL // 2
    text = text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"
    return text.replace("$", r"\$")


@contextlib.contextmanager
def in_any_script() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def rendered(figure: Figure, kind: str) -> bytes:
    """In an SVG, text stays text, so the viewer's fonts cover any script."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}), in_any_script():
        figure.savefig(buffer, format=kind, dpi=150, metadata={"Creator": _CREATOR})
    return buffer.getvalue()


class _Shown(Figure):
    """Not tied to pyplot or a display, and still shown in a notebook."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


def new_figure(height: float, width: float = 9) -> Figure:
    return _Shown(figsize=(width, height), layout="constrained")


def axes_for(ax: Axes | None, height: float, width: float = 9) -> tuple[Any, Axes]:
    """The caller's axes and their figure, or new ones."""
    ax = ax or new_figure(height, width).subplots()
    return ax.figure, ax


def short_dates(ax: Axes, times: Any) -> None:
    if times.dtype.kind == "M":
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))


def open_frame(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot {path} must end in one of: {', '.join(_FORMATS)}.")
    check_writable(path, "--plot")


def save_figure(figure: Figure, path: Path) -> None:
    """A file that may be somebody else's is kept. An earlier release's figures look like that."""
    if path.is_file() and path.stat().st_size and _CREATOR.encode() not in path.read_bytes():
        keep_as_earlier(path)
    save_bytes(rendered(figure, path.suffix.lower()[1:]), path)
