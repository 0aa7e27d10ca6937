"""The controller's refusals. Each has an HTTP status, by which the client raises it again."""

from embedders.errors import InfeasibleError, InputError, UnavailableError, VneliveError


class NotFoundError(InputError):
    """There is no such virtual network, node or link."""


class ConflictError(InputError):
    """The id is taken by another request, or the controller is busy with a replay."""


class BusyError(UnavailableError):
    """Too many requests are waiting."""


class FabricError(InfeasibleError):
    """A switch or the agent refused a change, or did not confirm it in time."""


HTTP_STATUS: dict[type[VneliveError], int] = {
    NotFoundError: 404,
    ConflictError: 409,
    InputError: 400,
    InfeasibleError: 422,
    BusyError: 429,
    UnavailableError: 503,
}
