"""A whole controller with no switch, no root and no waiting: `memory_lab` runs it on doubles, in simulated time."""

import os

os.environ["EVENTLET_NO_GREENDNS"] = "yes"  # as in the controller's own process
