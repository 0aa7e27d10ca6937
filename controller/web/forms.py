"""The bodies that the API takes."""

from typing import Annotated, Any, Literal, TypeVar

from flask import request
from pydantic import Field, StrictBool

from embedders.model.energy import EnergyModel
from embedders.scheduling.policy import DEFAULT_PERIOD
from embedders.schema import Amount, Form, Name, RequestForm, checked, parse_json
from embedders.schema.forms import FailureForm, PartForm

BODY = "the body"

SolverOptions = Annotated[dict[str, bool | int | float | str], Field(max_length=50)]
Setting = Annotated[float, Field(ge=0, le=1e9)]
AnyForm = TypeVar("AnyForm", bound=Form)


class Choices(Form):
    """The keys of a submission that say how it is to be decided."""

    algorithm: Name | None = None
    options: SolverOptions = Field(default_factory=dict)
    dry_run: StrictBool = False


class Submission(RequestForm, Choices):
    """A request, and how to decide it."""


class Migration(Form):
    """The node to move, and the host to move it to if that is not left open."""

    node: Name
    to: Name | None = None


class Failing(PartForm):
    """A host or a link to fail, and whether a host's processes are to end."""

    crash: StrictBool = False


class Round(Form):
    """The reconfigurer for one round, if it is not the controller's own, and its options."""

    reconfigurer: Name | None = Field(None, alias="with")
    options: SolverOptions = Field(default_factory=dict)


class ReplayStart(Form):
    """The solvers, the energy settings and the failures of a replay."""

    algorithm: Name | None = None
    reconfigure: Name = "none"
    options: SolverOptions = Field(default_factory=dict)
    period: Annotated[float, Field(ge=0, le=1e12)] = DEFAULT_PERIOD
    seed: int = 0
    sleep_after: Setting | Literal["auto"] = 0.0
    spare: int = 0
    time_unit: Setting = 1.0
    power_profile: Any = None
    power_down: StrictBool | None = None
    node_watts: Setting = EnergyModel.node_watts
    link_watts: Setting = EnergyModel.link_watts
    cpu_watts: Setting = EnergyModel.cpu_watts
    failures: list[FailureForm] = Field(default_factory=list)


class ReplayStep(Form):
    """The time that a replay has reached, and the request that arrives then, if one does."""

    now: Amount
    request: RequestForm | None = None


def body() -> Any:
    """The JSON of the call. No body at all reads as an empty object."""
    data = request.get_data()
    return parse_json(data, BODY) if data.strip() else {}


def filled(form: type[AnyForm]) -> AnyForm:
    """Return the call's body as this form, or raise InputError with its fault."""
    return checked(form, body(), BODY)
