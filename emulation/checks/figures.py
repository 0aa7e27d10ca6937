"""The file of a figure that shows a measurement: checking its name, and drawing into it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from embedders.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = ("png", "pdf", "svg")


def check_path(path: Path) -> None:
    """Say what is wrong before the measurement, not after it."""
    if path.suffix[1:].lower() not in KINDS:
        raise InputError(f"{path}: a plot's name must end in .png, .pdf or .svg")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: cannot write the plot there; name a file in a folder that exists")


@contextmanager
def drawing(path: Path, inches: tuple[float, float]) -> Iterator["Figure"]:
    """Yield an empty figure, and then save it in the format that the path's suffix names."""
    import matplotlib
    from matplotlib.figure import Figure

    style: Any = {"axes.spines.top": False, "axes.spines.right": False, "text.parse_math": False}
    with matplotlib.rc_context({"font.size": 8, "pdf.fonttype": 42, **style}):
        yield (figure := Figure(figsize=inches, layout="constrained"))
        try:
            figure.savefig(path, dpi=300)
        except OSError as error:
            raise InputError(f"{path}: cannot write the plot: {error.strerror}") from None
