"""What every reader of another tool's format returns: a graph as the file drew it, not yet judged."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from embedders.errors import InputError
from embedders.schema.faults import SPELLINGS, shown

NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

_SPEED = re.compile(rf"({NUMBER})\s*(?:([kKmMgGtT]?)(?:bps|b/s|bit/s|bits/s|bit|BPS)|([kKMGT]))")
_KEY_WITH_UNIT = re.compile(r"(?i)(?:bw|bandwidth|capacity|speed)[\s_(\[]+([^\s_()\[\]]+)[)\]]?")
_MBIT = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}


def plain_key(key: object) -> str:
    """Return a key in lower case, with `_` for spaces and hyphens."""
    return re.sub(r"[\s_-]+", "_", str(key).strip().lower())


def speed(text: str) -> float | None:
    """Mbit/s for text such as "10 Gbps", or None if it is not a speed."""
    match = _SPEED.fullmatch(text.strip())
    return float(f"{float(match[1]) * _MBIT[(match[2] or match[3] or '').lower()]:.15g}") if match else None


def speed_unit(key: str) -> str | None:
    """The unit in a key such as "Bandwidth (Gbps)" or "capacity_mbps"."""
    match = _KEY_WITH_UNIT.fullmatch(key)
    return match[1] if match and speed(f"1 {match[1]}") else None


@dataclass(frozen=True)
class Item:
    """A node, a link or a whole graph: where it stands in its file, and its attributes."""

    where: str
    attributes: Mapping[str, Any]

    @classmethod
    def of(cls, where: str, pairs: Iterable[tuple[object, Any]]) -> "Item":
        """Keys lose their letter case, blanks are dropped, and a repeated key gathers a list."""
        gathered: dict[str, list[Any]] = {}
        for key, value in pairs:
            if value is not None and not (isinstance(value, str) and not value.strip()):
                gathered.setdefault(plain_key(key), []).append(value)
        return cls(
            where, {key: values[0] if len(values) == 1 else values for key, values in gathered.items()}
        )

    def key_for(self, *names: str) -> str | None:
        """The first of `names`, or of their other spellings, that this item has."""
        spellings = (spelling for name in names for spelling in (name, *SPELLINGS.get(name, ())))
        return next((spelling for spelling in spellings if spelling in self.attributes), None)

    def text(self, *names: str) -> str | None:
        """Return the first of these attributes that the item has, as text, or None."""
        key = self.key_for(*names)
        if key is None:
            return None
        value = self.attributes[key]
        if isinstance(value, dict):
            raise self.fault(f"{key}: must be text or a number; found {shown(value)}")
        if type(value) is float and value.is_integer():
            return str(int(value))
        # networkx names the nodes of a grid by tuples.
        return ",".join(map(str, value)) if isinstance(value, list) else str(getattr(value, "text", value))

    def required(self, name: str) -> str:
        """Return an attribute as text, or raise InputError if it is missing."""
        text = self.text(name)
        if text is None:
            raise self.fault(f"{name} is missing")
        return text

    def amount(self, *names: str) -> float | None:
        """Return the first of these attributes as a number of 0 or more, or None. A bandwidth may have a unit."""
        key = self.key_for(*names)
        if key is None:
            return None
        value = self.attributes[key]
        stated = speed(value) if "bw" in names and isinstance(value, str) else None
        number = self.number(key, value) if stated is None else stated
        if number < 0:
            raise self.fault(f"{key}: must be 0 or more; found {shown(value)}")
        return number

    def number(self, key: str, value: Any) -> float:
        """Return a value as a finite number, or raise InputError that names its key."""
        numeric = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
        if numeric or (isinstance(value, str) and re.fullmatch(NUMBER, value.strip())):
            number = float(value)
            if math.isfinite(number):
                return number
        hint = " (write decimals with a point)" if isinstance(value, str) and "," in value else ""
        raise self.fault(f"{key}: must be one finite number; found {shown(value)}{hint}")

    def refuse_misspelt(self, name: str) -> None:
        """For an item that lacks `name`: other attributes are ignored, but a near miss must not be."""
        for key in self.attributes:
            if get_close_matches(key[:60], (name, *SPELLINGS[name]), 1, cutoff=0.85):
                raise self.fault(f"unknown key {shown(key)} (did you mean {name}?)")

    def fault(self, cause: str) -> InputError:
        """Return an error that names this item's place in its file."""
        return InputError(f"{self.where}: {cause}")


@dataclass(frozen=True)
class RawGraph:
    """`facts` are the graph's own attributes. `remarks` are what its reader chose, for the user to hear."""

    facts: Item
    nodes: list[Item]
    links: list[Item]
    directed: bool = False
    remarks: list[str] = field(default_factory=list)

    @property
    def where(self) -> str:
        """The name of its file, for messages."""
        return self.facts.where

    @property
    def is_request(self) -> bool:
        """Whether it has an arrival or a lifetime, which no substrate has."""
        return self.facts.key_for("arrival", "lifetime") is not None
