"""What every reader of another tool's format returns: a graph as the file drew it, not yet judged."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from embedders.errors import InputError
from embedders.formats.graphs.truth import truth_of
from embedders.formats.graphs.units import NUMBER, duration, in_mbits, in_ms, speed, speed_unit, time_unit
from embedders.schema.faults import SPELLINGS, shown

FOR_EVER = 1e9
"""The lifetime of a request that its file never lets leave."""

_NUMBER = re.compile(NUMBER)


@lru_cache(maxsize=1024)
def plain_key(key: str) -> str:
    """Return a key in lower case, with `_` for spaces and hyphens. A unit of speed keeps its case."""
    unit = speed_unit(key.strip())
    return f"bw ({unit})" if unit else re.sub(r"[\s_-]+", "_", key.strip().lower())


@lru_cache(maxsize=1024)
def _is_near_miss(key: str, name: str) -> bool:
    return bool(get_close_matches(key[:60], (name, *SPELLINGS[name]), 1, cutoff=0.85))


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
                gathered.setdefault(plain_key(str(key)), []).append(value)
        return cls(
            where, {key: values[0] if len(values) == 1 else values for key, values in gathered.items()}
        )

    def key_for(self, *names: str) -> str | None:
        """The first of `names`, or of their other spellings, that this item has."""
        for name in names:
            for spelling in (name, *SPELLINGS.get(name, ())):
                if spelling in self.attributes:
                    return spelling
        return None

    def text(self, *names: str) -> str | None:
        """Return the first of these attributes that the item has, as text, or None."""
        key = self.key_for(*names)
        if key is None:
            return None
        value = self.attributes[key]
        if type(value) is str:
            return value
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

    def flag(self, name: str, otherwise: bool) -> bool:
        """Return an attribute as true or false."""
        text = self.text(name)
        return otherwise if text is None else truth_of(text, unset=False) is True

    def amount(self, *names: str) -> float | None:
        """Return the first of these attributes as a number of 0 or more, or None."""
        key = self.key_for(*names)
        return None if key is None else self._not_negative(key, self.number(key, self.attributes[key]))

    def bandwidth(self, key: str) -> float:
        """Return an attribute in Mbit/s if it or its key names a unit, and else as it stands."""
        value, unit = self.attributes[key], speed_unit(key)
        stated = speed(value) if isinstance(value, str) else None
        if stated is None:
            stated = in_mbits(self.number(key, value), unit) if unit else self.number(key, value)
        return self._not_negative(key, stated)

    def delay(self, key: str) -> tuple[float, bool]:
        """Return an attribute in ms, and whether it or its key names a unit. With none, it is taken as it stands."""
        value, unit = self.attributes[key], time_unit(key)[1]
        stated = duration(value) if isinstance(value, str) else None
        if stated is None and unit:
            stated = in_ms(self.number(key, value), unit)
        return self._not_negative(
            key, self.number(key, value) if stated is None else stated
        ), stated is not None

    def _not_negative(self, key: str, number: float) -> float:
        if number < 0:
            raise self.fault(f"{key}: must be 0 or more; found {shown(self.attributes[key])}")
        return number

    def number(self, key: str, value: Any) -> float:
        """Return a value as a finite number, or raise InputError that names its key."""
        numeric = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
        if numeric or (isinstance(value, str) and _NUMBER.fullmatch(value.strip())):
            number = float(value)
            if math.isfinite(number):
                return number
        hint = " (write decimals with a point)" if isinstance(value, str) and "," in value else ""
        raise self.fault(f"{key}: must be one finite number; found {shown(value)}{hint}")

    def items(self, name: str) -> list["Item"]:
        """Return an attribute that is a list of mappings, or raise InputError."""
        key = self.key_for(name)
        if key is None:
            raise self.fault(f"{name} is missing")
        if not isinstance(entries := self.attributes[key], list):
            raise self.fault(f"{key}: must be a list; found {shown(entries)}")
        return [self._inner(f"{key}[{index}]", entry) for index, entry in enumerate(entries)]

    def part(self, name: str) -> "Item":
        """Return an attribute that is a mapping, or raise InputError. One that is missing is empty."""
        return self._inner(name, self.attributes.get(name, {}))

    def _inner(self, place: str, value: object) -> "Item":
        if not isinstance(value, dict):
            raise self.fault(f"{place}: must be a mapping of keys to values; found {shown(value)}")
        return Item.of(f"{self.where}: {place}", value.items())

    def refuse_misspelt(self, name: str) -> None:
        """For an item that lacks `name`: other attributes are ignored, but a near miss must not be."""
        for key in self.attributes:
            if _is_near_miss(key, name):
                raise self.fault(f"unknown key {shown(key)} (did you mean {name}?)")

    def fault(self, cause: str) -> InputError:
        """Return an error that names this item's place in its file."""
        return InputError(f"{self.where}: {cause}")


@dataclass(frozen=True)
class RawGraph:
    """A graph as a file has it.

    `facts` are the graph's own attributes. `remarks` are what its reader chose, for the user to hear.
    `directed` is None in a format that has no way to say it. A substrate's file may bring `requests` with it.
    """

    facts: Item
    nodes: list[Item]
    links: list[Item]
    directed: bool | None = False
    remarks: list[str] = field(default_factory=list)
    requests: list["RawGraph"] = field(default_factory=list)

    @property
    def where(self) -> str:
        """The name of its file, for messages."""
        return self.facts.where

    @property
    def is_request(self) -> bool:
        """Whether it has an arrival or a lifetime, which no substrate has."""
        return self.facts.key_for("arrival", "lifetime") is not None
