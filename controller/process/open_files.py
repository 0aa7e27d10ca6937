"""The limit on open files."""

import resource
from contextlib import suppress


def allow_open_files(wanted: int = 65_535) -> int:
    """Raise the limit on open files, which is usually 1,024, as far towards `wanted` as we may. Returns it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for limit in (min(wanted, hard), wanted):  # only root may pass the hard limit
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, limit), max(hard, limit)))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]
