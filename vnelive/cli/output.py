"""How commands print: results on standard output, and everything else on standard error."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from embedders.errors import InputError
from embedders.model import label_text

Column = tuple[str, Sequence[object]]
"""The title and the cells of one column of a table."""

_ESCAPES = re.compile(r"\\\\|(?:\\u[0-9a-f]{4})+")


def printable(text: str) -> str:
    """Show control characters as escapes, so that no name can steer the terminal."""
    return "".join(
        letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1] for letter in text
    )


def say(text: str) -> None:
    """Print a result on standard output."""
    print(printable(text), flush=True)


def note(text: str) -> None:
    """Print a remark on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    """Print one JSON value on standard output."""
    print(json.dumps(value, indent=1, allow_nan=False), flush=True)


def figure_text(figure: float | None, form: str = ",.1f") -> str:
    """Return a figure as text, or a dash if there is none."""
    return "-" if figure is None else format(figure, form)


def labels_text(part: Mapping[str, Any]) -> str:
    """Return the labels of a request, a node or a link, as in `class=gold, rack=3`."""
    return ", ".join(f"{name}={label_text(value)}" for name, value in part.get("labels", {}).items())


def print_columns(columns: Sequence[Column]) -> None:
    """Print a table that is given column by column."""
    print_table([title for title, _ in columns], zip(*(cells for _, cells in columns), strict=True))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Cells are shown as plain text, never as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header in headers:
        table.add_column(Text(header), overflow="fold")
    for row in rows:
        table.add_row(
            *(Text(printable(f"{cell:g}" if isinstance(cell, float) else str(cell))) for cell in row)
        )
    Console(width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Show a bar on a terminal, or a spinner if there is no total. Yields a function that counts one step."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(label), total=total)
        yield lambda: bar.advance(task)


def _laid_out(value: object, indent: str = "") -> str:
    """JSON with a line for each node, link or request, which is easy to edit and to compare."""
    inner = f"{indent} "
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(key)}: {_laid_out(part, inner)}" for key, part in value.items()]
    elif isinstance(value, list) and value:
        lines = [f"{inner}{json.dumps(item)}" for item in value]
    else:
        return json.dumps(value)
    opening, closing = "{}" if isinstance(value, dict) else "[]"
    return "\n".join((opening, ",\n".join(lines), f"{indent}{closing}"))


def _as_written(escapes: re.Match[str]) -> str:
    """Letters stand as themselves. What cannot be seen, or could steer a terminal, stays escaped."""
    letters = json.loads(f'"{escapes[0]}"')
    return letters if letters.isprintable() and not letters.isascii() else escapes[0]


def write_json(value: object, output: Path | None) -> None:
    """Write a substrate, a request or a workload as UTF-8, to a file or else to standard output."""
    text = _ESCAPES.sub(_as_written, f"{_laid_out(value)}\n")
    if output is None:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.flush()
        return
    write_bytes(text.encode(), output)


def write_bytes(content: bytes, output: Path) -> None:
    """Write a file, or raise InputError with the cause."""
    try:
        output.write_bytes(content)
    except OSError as error:
        raise InputError(f"{output}: cannot write it: {str(error.strerror).lower()}") from None


def spare_workload(workload: str, **outputs: Path | None) -> None:
    """Raise InputError if a file that is to be written is the workload itself."""
    for kind, path in outputs.items():
        with suppress(OSError):
            if path and path.samefile(workload):
                raise InputError(f"{path}: the {kind} would overwrite the workload; name another file")
