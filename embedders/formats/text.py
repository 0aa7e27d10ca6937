"""The one place where a file's bytes become text, whatever saved them."""

import gzip
import io
import json
import re
import sys
import unicodedata
import zlib
from pathlib import Path

from embedders.errors import InputError

MOST_BYTES = 256 * 2**20

_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save the sheet as CSV",
    b"%PDF": "a PDF document",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"{\\rtf": "rich text; save it as plain text",
}
_BINARY = re.compile(rb"[\x00-\x08]")
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]+)["']""")


def label(source: str | Path) -> str:
    """What messages call a source."""
    return "standard input" if source == "-" else str(source)


def read_text(source: str | Path, encoding: str | None = None) -> str:
    """The text of a file, or of standard input for "-", with every line ending in a plain newline."""
    where = label(source)
    raw = _unzipped(_read_bytes(source), where)
    if len(raw) > MOST_BYTES:
        raise InputError(f"{where}: larger than the limit of {MOST_BYTES // 2**20} MiB")
    for start, what in _NOT_TEXT.items():
        if raw.startswith(start):
            raise InputError(f"{where}: this is {what}")
    text = _decode(raw, _encoding_of(raw, encoding), where).lstrip("\ufeff").rstrip("\x1a\0")
    if not text.strip():
        raise InputError(f"{where}: it is empty")
    # An accent may be saved apart from its letter, and names that look the same must be the same.
    text = unicodedata.normalize("NFC", text)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(source: str | Path) -> bytes:
    try:
        if source == "-":
            return sys.stdin.buffer.read(MOST_BYTES + 1)
        with Path(source).expanduser().open("rb") as file:
            return file.read(MOST_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"{label(source)}: cannot read it: {cause.lower()}") from None


def _unzipped(raw: bytes, where: str) -> bytes:
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{where}: damaged gzip data: {error}") from None


def _encoding_of(raw: bytes, given: str | None) -> str:
    """A byte-order mark beats the user's word, which beats what the file's start shows or declares."""
    shown = json.detect_encoding(raw)
    if shown in ("utf-8-sig", "utf-16", "utf-32"):
        return shown
    declared = _XML_ENCODING.match(raw)
    return given or (
        declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else shown
    )


def _decode(raw: bytes, encoding: str, where: str) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        if _BINARY.search(raw[:1000]) and not encoding.startswith(("utf-16", "utf-32")):
            raise InputError(
                f"{where}: not a format that vnelive reads: it is not text, unless it is UTF-16 with no "
                "byte-order mark; that can be named, as in `vnelive convert --encoding utf-16-le`"
            ) from None
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{where}: line {line}: byte 0x{raw[error.start]:02x} is not {encoding.upper()} text; save the "
            "file as UTF-8, or name its code page, as in `vnelive convert --encoding cp1252`"
        ) from None
    except (LookupError, UnicodeError):
        raise InputError(f"{where}: unknown text encoding {encoding!r}") from None
