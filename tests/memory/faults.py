"""Making one step of the controller fail. A step is a change to a switch, a call of the agent, or a write."""

MODES = ("refused", "unconfirmed", "lasting", "crash")


class Crash(BaseException):
    """The controller's process is killed."""


class Faults:
    """The doubles ask `at` before each step, and it answers None or the way in which the step is to fail.

    `refused`: it is not done. `unconfirmed`: it is done, but no answer comes. `lasting`: it is refused, and
    so is every later step of that part until `mend`. `crash`: it is done, and then the controller dies.
    """

    def __init__(self):
        self.steps = []
        self.broken = set()
        self.struck = None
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
            if mode != "lasting":
                return mode
            self.broken.add(part)
        return "refused" if {part, (part, what)} & self.broken else None
