"""Making sure that `controller`, `embedders` and `emulation` mean our packages.

Python looks beside a script first, and `controller.py` is a common name for a Ryu app.
"""

import logging
import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]


@cache
def claim() -> None:
    """A user's module that is imported already goes on working under the name that the script gave it."""
    for name in ("embedders", "controller", "emulation"):
        found = sys.modules[name].__spec__ if name in sys.modules else find_spec(name)
        origin = Path(found.origin).resolve() if found and found.origin else None
        if origin == _ROOT / name / "__init__.py":
            continue
        logging.getLogger("vnelive").warning(
            "%s has the name of a package of vnelive, which `import %s` gives from now on; "
            "rename it if you need to import it",
            origin or f"the module {name}",
            name,
        )
        for theirs in [module for module in sys.modules if module.partition(".")[0] == name]:
            del sys.modules[theirs]
        sys.path.insert(0, str(_ROOT))
        try:
            import_module(name)
        finally:
            del sys.path[0]
