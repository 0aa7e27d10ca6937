"""The rates and the delays to which this machine's interfaces are shaped, as by `mn --link tc,bw=10,delay=5ms`."""

import re

from emulation import linux

SHAPERS = ("htb", "hfsc", "tbf", "netem", "cake")

_RATE = r" ([0-9.]+)([KMGT]?)bit\b"
_MBIT = {"": 1e-6, "K": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}
_MS = {"us": 1e-3, "ms": 1.0, "s": 1e3}


def shaping() -> dict[str, dict[str, float]]:
    """The `rates` in Mbit/s and the `delays` in ms of the interfaces that have one. Raises ToolError."""
    # The text is read, as tc's JSON is broken for hfsc before iproute2 7.1, and has no classes before 6.2.
    disciplines = re.findall(r"(?m)^qdisc (\S+) \S+ dev (\S+)", linux.run("tc", "qdisc", "show"))
    shaped = sorted({name for kind, name in disciplines if kind in SHAPERS})
    # Classes do not name their interface. Its root discipline marks its part.
    printed = linux.batch("tc", [f"{kind} show dev {name}" for name in shaped for kind in ("qdisc", "class")])
    parts = re.split(r"(?m)^(?=qdisc \S+ \S+ (?:dev \S+ )?root\b)", printed)[1:]
    if len(parts) != len(shaped):
        raise linux.ToolError("the queueing disciplines changed while they were being read")
    return {
        key: {
            name: value for name, part in zip(shaped, parts, strict=True) if (value := read(part)) is not None
        }
        for key, read in (("rates", rate_in), ("delays", delay_in))
    }


def delay_in(printed: str) -> float | None:
    """The delay that netem adds, without its jitter, in what `tc` shows of one interface."""
    found = re.search(r"(?m)^qdisc netem .* delay ([0-9.]+)(us|ms|s)\b", printed)
    return round(float(found[1]) * _MS[found[2]], 6) if found else None


def rate_in(printed: str) -> float | None:
    """The lowest limit in what `tc` shows of one interface. Of its classes, only the default one gets our frames."""
    patterns = [r"qdisc (?:tbf|netem) .* rate", r"qdisc cake .* bandwidth"]
    for kind, handle, default in re.findall(r"(?m)^qdisc (htb|hfsc) (\w+): .*default (?:0x)?(\w+)", printed):
        patterns.append(f"class {kind} {handle}:{default} .*" + (" ceil" if kind == "htb" else " ul .* m2"))
    limits = (limit for pattern in patterns for limit in re.findall(f"(?m)^{pattern}{_RATE}", printed))
    return min((round(float(amount) * _MBIT[prefix], 6) for amount, prefix in limits), default=None)
