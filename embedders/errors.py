"""The errors that users see. Each message says what is wrong, where, and what to do."""

from collections.abc import Collection
from difflib import get_close_matches


class VneliveError(Exception):
    """The base of every error that vnelive raises on purpose.

    >>> import vnelive
    >>> try:
    ...     vnelive.load("no-such-file.gml")
    ... except vnelive.VneliveError as error:
    ...     print("no-such-file.gml" in str(error))
    True
    """

    exit_status = 1


class InputError(VneliveError, ValueError):
    """A file, an option or a name is wrong.

    >>> import vnelive
    >>> vnelive.request_json({"nodes": [{"id": "web", "cpu": -1}]})
    Traceback (most recent call last):
    embedders.errors.InputError: request: nodes[0]...cpu...
    """

    exit_status = 2


class UnavailableError(VneliveError):
    """There is no controller to talk to, a prerequisite is missing, or a switch, the agent or the disk has failed.

    >>> import vnelive
    >>> vnelive.Client("no-such-state-folder")
    Traceback (most recent call last):
    embedders.errors.UnavailableError: no controller is running on ...
    """

    exit_status = 3


class InfeasibleError(VneliveError):
    """An embedding or a move breaks a constraint, or none could be found.

    >>> import vnelive
    >>> vnelive.embed("topozoo/Abilene", {"nodes": [{"id": "web", "cpu": 1000}]})
    Traceback (most recent call last):
    embedders.errors.InfeasibleError: not enough CPU...
    """


def unknown(kind: str, name: str, known: Collection[str]) -> InputError:
    """The error for a name that is not among `known`."""
    guess = "".join(f" (did you mean {close}?)" for close in get_close_matches(name, known, 1))
    choices = f"choose from {', '.join(known)}" if known else "there are none"
    return InputError(f"unknown {kind} {name!r}{guess}; {choices}")
