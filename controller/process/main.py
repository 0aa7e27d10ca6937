"""The controller's process. `launch` starts it."""

import os
import sys
import warnings


def main() -> None:
    """Patch the standard library for eventlet, and only then import and run the controller."""
    warnings.filterwarnings("ignore", message=r"(?s).*Eventlet is deprecated")
    os.environ["EVENTLET_NO_GREENDNS"] = "yes"  # we look up no names
    import eventlet

    eventlet.monkey_patch()

    from controller.process.launch import unpack

    settings = unpack(int(sys.argv[1]))
    os.environ["VNELIVE_RUNTIME"] = settings.runtime

    from controller.process.serve import serve
    from embedders.errors import VneliveError

    try:
        serve(settings, int(sys.argv[2]), alone=sys.argv[3] == "alone")
    except VneliveError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
