"""The rates to which this machine's interfaces are shaped, as by `mn --link tc,bw=10`."""

import json
import re

from emulation import linux

SHAPERS = ("htb", "hfsc", "tbf", "netem", "cake")

_RATE = r" ([0-9.]+)([KMGT]?)bit\b"
_MBIT = {"": 1e-6, "K": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}


def shaped_rates() -> dict[str, float]:
    """Mbit/s for each interface that has a limit. Raises ToolError."""
    disciplines = json.loads(linux.run("tc", "-json", "qdisc", "show") or "[]")
    shaped = sorted({one["dev"] for one in disciplines if one["kind"] in SHAPERS})
    # Classes have no JSON before iproute2 6.2, and do not name their interface. Its root discipline marks its part.
    printed = linux.batch("tc", [f"{kind} show dev {name}" for name in shaped for kind in ("qdisc", "class")])
    parts = re.split(r"(?m)^(?=qdisc \S+ \S+ (?:dev \S+ )?root\b)", printed)[1:]
    if len(parts) != len(shaped):
        raise linux.ToolError("the queueing disciplines changed while they were being read")
    return {
        name: rate for name, part in zip(shaped, parts, strict=True) if (rate := rate_in(part)) is not None
    }


def rate_in(printed: str) -> float | None:
    """The lowest limit in what `tc` shows of one interface. Of its classes, only the default one gets our frames."""
    patterns = [r"qdisc (?:tbf|netem) .* rate", r"qdisc cake .* bandwidth"]
    for kind, handle, default in re.findall(r"(?m)^qdisc (htb|hfsc) (\w+): .*default (?:0x)?(\w+)", printed):
        patterns.append(f"class {kind} {handle}:{default} .*" + (" ceil" if kind == "htb" else " ul .* m2"))
    limits = (limit for pattern in patterns for limit in re.findall(f"(?m)^{pattern}{_RATE}", printed))
    return min((round(float(amount) * _MBIT[prefix], 6) for amount, prefix in limits), default=None)
