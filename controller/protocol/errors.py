"""The controller's refusals. Each has an HTTP status, by which the client raises it again."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from embedders.errors import InfeasibleError, InputError, UnavailableError, VneliveError


class NotFoundError(InputError):
    """There is no such virtual network, node or link."""


class ConflictError(InputError):
    """The id is taken, a later change has overtaken this one, or the controller is busy with a replay."""


class BusyError(UnavailableError):
    """Too many requests are waiting."""


class ChangeError(VneliveError):
    """A switch, the agent or the store did not make a change. It is always one of the next two."""


class NoRoomError(ChangeError, InfeasibleError):
    """A switch or the agent is full. That is a limit of capacity, so a request that meets it is rejected."""


class InfrastructureError(ChangeError, UnavailableError):
    """A switch, the agent or the store has failed. That is no fault of a request, and so no rejection."""


@contextmanager
def put_off() -> Iterator[None]:
    """Log a step that fails, and go on. The next audit does what it left undone."""
    try:
        yield
    except ChangeError as error:
        logging.getLogger(__name__).warning("a step is put off until the next audit: %s", error)


HTTP_STATUS: dict[type[VneliveError], int] = {
    NotFoundError: 404,
    ConflictError: 409,
    InputError: 400,
    InfeasibleError: 422,
    BusyError: 429,
    UnavailableError: 503,
}
