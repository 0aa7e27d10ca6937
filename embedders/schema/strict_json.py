"""JSON with none of the leniency of Python's reader: no duplicate key, no NaN and no bottomless nesting."""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from embedders.errors import InputError
from embedders.schema.faults import field_path, shown

DEEPEST = 32
MOST_DIGITS = 100

_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class JsonSyntaxError(InputError):
    """The text is not JSON at all. It may still be YAML."""


@dataclass(frozen=True)
class _Fault:
    """A stand-in for a bad value, until the whole is parsed and its field can be named."""

    cause: str


class _Hooks:
    """The callbacks that make Python's JSON parser strict."""

    def __init__(self) -> None:
        self.faulty = False

    def fault(self, cause: str) -> _Fault:
        self.faulty = True
        return _Fault(cause)

    def mapping(self, pairs: list[tuple[str, Any]]) -> object:
        mapping = dict(pairs)
        if len(mapping) == len(pairs):
            return mapping
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        return self.fault(f"duplicate key {shown(key)}")

    def real(self, text: str) -> object:
        number = float(text)
        return number if math.isfinite(number) else self.fault(f"must be a finite number; found {text[:60]}")

    def whole(self, text: str) -> object:
        return int(text) if len(text) <= MOST_DIGITS else self.fault(f"has more than {MOST_DIGITS} digits")


def parse_json(raw: bytes, where: str) -> object:
    """Read UTF-8 JSON, or raise InputError that names `where`, the place and the cause."""
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f"{where}: byte {error.start} is not UTF-8") from None
    hooks = _Hooks()
    try:
        value = json.loads(
            text,
            object_pairs_hook=hooks.mapping,
            parse_float=hooks.real,
            parse_constant=hooks.real,
            parse_int=hooks.whole,
        )
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise JsonSyntaxError(f"{where}: {place}: not valid JSON: {error.msg.removesuffix(' at')}") from None
    except RecursionError:
        raise too_deep(where) from None
    if _is_too_deep(text):
        raise too_deep(where)
    if hooks.faulty:
        _raise_first_fault(value, (), where)
    return value


def too_deep(where: str) -> InputError:
    """Return the error for data that is nested too deeply."""
    return InputError(f"{where}: nested more than {DEEPEST} levels deep")


def _is_too_deep(text: str) -> bool:
    brackets = _STRING.sub("", text).encode().translate(bytes.maketrans(b"{}", b"[]"), _NOT_BRACKETS)
    for _ in range(DEEPEST):
        brackets = brackets.replace(b"[]", b"")
    return bool(brackets)


def _raise_first_fault(value: object, place: tuple[object, ...], where: str) -> None:
    if isinstance(value, _Fault):
        raise InputError(": ".join(filter(None, (where, field_path(place), value.cause))))
    if isinstance(value, dict | list):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            _raise_first_fault(inner, (*place, step), where)
