"""Numbers, speeds and delays as files write them. Letter case counts: `MB/s` is eight times `Mb/s`."""

import re
from functools import lru_cache

NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

_UNIT = re.compile(r"(?i)(?:([kmgt])(i?))?(b|bits?|bytes?)(ps|/s|/sec|persec)?")
_SPEED = re.compile(rf"({NUMBER})\s*([A-Za-z/]+)")
_KEY_WITH_UNIT = re.compile(
    r"(?i)(?:link[\s_-]*)?(?:bw|bandwidth|capacity|speed)[\s_(\[-]+(?:in[\s_]+)?([A-Za-z/]+)\s*[)\]]?"
)
_PREFIXES = "kmgt"

_MS = {
    "ms": 1.0,
    "msec": 1.0,
    "s": 1e3,
    "sec": 1e3,
    "us": 1e-3,
    "usec": 1e-3,
    "\u00b5s": 1e-3,
    "\u03bcs": 1e-3,
    "ns": 1e-6,
}
_DURATION = re.compile(rf"({NUMBER})\s*(\w+)")
_KEY_WITH_TIME = re.compile(r"(.+?)(?:_in)?[_(\[]+([^\W_]+)[)\]]?")


def mbits_in(unit: str) -> float | None:
    """How many Mbit/s one of a unit is, or None if it is no unit of speed."""
    match = _UNIT.fullmatch(f"{unit}b" if unit in ("k", "K", "M", "G", "T") else unit)
    if not match or unit in ("b", "B"):
        return None
    prefix, binary, what, per_second = match.groups()
    # In MBPS the capitals say nothing, and networks are rated in bits.
    in_bytes = what.lower().startswith("byte") or (what == "B" and per_second != "PS")
    power = _PREFIXES.index(prefix.lower()) + 1 if prefix else 0
    return (1024 if binary else 1000) ** power * (8 if in_bytes else 1) / 1e6


def in_mbits(amount: float, unit: str) -> float:
    """Convert an amount of a known unit, leaving no trace of binary fractions."""
    factor = mbits_in(unit)
    assert factor
    return float(f"{amount * factor:.15g}")


def speed(text: str) -> float | None:
    """Mbit/s for text such as "10 Gbps", or None if it is not a speed."""
    match = _SPEED.fullmatch(text.strip())
    return in_mbits(float(match[1]), match[2]) if match and mbits_in(match[2]) else None


def speed_unit(key: str) -> str | None:
    """The unit in a key such as "Bandwidth (Gbps)" or "capacity_mbps". The Topology Zoo's has bit/s."""
    if key.lower() == "linkspeedraw":
        return "bit/s"
    match = _KEY_WITH_UNIT.fullmatch(key)
    return match[1] if match and mbits_in(match[1]) else None


def in_ms(amount: float, unit: str) -> float | None:
    """Convert an amount of time, or return None if the unit is none of time."""
    return float(f"{amount * _MS[unit.lower()]:.15g}") if unit.lower() in _MS else None


def duration(text: str) -> float | None:
    """Milliseconds for text such as "250 us", or None if it is not a time with a unit."""
    match = _DURATION.fullmatch(text.strip())
    return in_ms(float(match[1]), match[2]) if match else None


@lru_cache(maxsize=1024)
def time_unit(key: str) -> tuple[str, str | None]:
    """A plain key without its unit of time, and that unit: `delay_(us)` gives `delay` and `us`."""
    match = _KEY_WITH_TIME.fullmatch(key)
    return (match[1], match[2]) if match and match[2] in _MS else (key, None)
