"""Whether this system can run a lab. Simulating, and a client of a lab elsewhere, need no Linux."""

import sys

from embedders.errors import UnavailableError


def require_linux() -> None:
    """Raise UnavailableError unless this is Linux. Call it before importing any part of a lab."""
    try:
        import fcntl  # noqa: F401
    except ImportError:
        pass
    else:
        if sys.platform == "linux":
            return
    raise UnavailableError(
        "a lab needs Linux, which may be a virtual machine; `generate`, `simulate`, `compare` and `convert` do not"
    )
