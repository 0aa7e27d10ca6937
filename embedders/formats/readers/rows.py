"""What the formats made of rows of words share."""

from collections.abc import Sequence
from dataclasses import dataclass

from embedders.errors import InputError
from embedders.formats.graphs.raw_graph import Item


@dataclass(frozen=True)
class Row:
    """The words of one line, and its place in the file."""

    where: str
    words: list[str]

    def item(self, columns: Sequence[str], least: int, most: int | None = None) -> Item:
        """Name the leading words. There must be `least` words, and no more than `most`."""
        if not least <= len(self.words) <= (most or len(self.words)):
            raise InputError(
                f"{self.where}: expected `{' '.join(columns[:least])}`; found {len(self.words)} values"
            )
        return Item.of(self.where, zip(columns, self.words, strict=False))


def rows_of(text: str, where: str) -> list[Row]:
    """Each line that is neither blank nor a comment. BRITE leaves NUL characters about."""
    lines = enumerate(text.replace("\0", "").split("\n"), 1)
    return [
        Row(f"{where}: line {number}", words)
        for number, line in lines
        if (words := line.split()) and not words[0].startswith("#")
    ]


def section(rows: list[Row], title: str, where: str) -> int:
    """The place of the one row that opens with `title`, in any letter case."""
    places = [place for place, row in enumerate(rows) if row.words[0].upper().startswith(title.upper())]
    if len(places) != 1:
        raise InputError(f"{where}: expected one line that starts with {title}; found {len(places)}")
    return places[0]


def count_in(row: Row, place: int) -> int:
    """Return one word of a header as a count, or raise InputError."""
    word = row.words[place] if place < len(row.words) else ""
    if not (word.isascii() and word.isdigit() and len(word) < 10):
        raise InputError(f"{row.where}: expected the numbers of nodes and links")
    return int(word)


def check_count(things: str, promised: int, found: int, where: str) -> None:
    """Raise InputError unless a file has as many things as its header promises."""
    if promised != found:
        raise InputError(f"{where}: the header promises {promised} {things}, and the file has {found}")
