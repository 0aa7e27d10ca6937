"""Making one step of the controller fail. A step is a change to a switch, a call of the agent, or a write."""

import eventlet

MODES = ("refused", "unconfirmed", "lasting", "crash", "link")


class Crash(BaseException):
    """The controller's process is killed."""


class Faults:
    """The doubles ask `at` before each step, and it answers None or the way in which the step is to fail.

    `refused`: it is not done. `unconfirmed`: it is done, but no answer comes. `lasting`: it is refused, and
    so is every later step of that part until `mend`. `crash`: it is done, and then the controller dies.
    `link`: the step works, but `fail_link` is called first, and the step then takes long enough for that to be noticed.
    """

    def __init__(self):
        self.steps = []
        self.broken = set()
        self.struck = self.fail_link = None
        self._armed = None

    def arm(self, step, mode):
        """Fail the step of this number, counted from 0, of those that are to come."""
        self._armed, self.struck = (len(self.steps) + step, mode), None

    def mend(self):
        self._armed = None
        self.broken.clear()

    def at(self, part, what):
        self.steps.append((part, what))
        if self._armed and self._armed[0] == len(self.steps) - 1:
            self.struck, mode = (part, what), self._armed[1]
            if mode == "link":
                self.fail_link()
                if part != "store":  # nothing else runs during a write
                    eventlet.sleep(0.2)
            elif mode == "lasting":
                self.broken.add(part)
            else:
                return mode
        return "refused" if {part, (part, what)} & self.broken else None
