"""Fill a form, and put what is wrong with it into words: where, which field, and why."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from embedders.errors import InputError

AnyForm = TypeVar("AnyForm", bound=BaseModel)

MOST_FAULTS = 3

UNION_TAGS = ("[mapping]", "[name]")
"""Pydantic puts these in a fault's place, to say which of two forms a value was read as."""

SPELLINGS = {
    "links": ("edges",),
    "nodes": ("vertices",),
    "source": ("src", "from"),
    "target": ("dst", "to", "dest", "destination"),
    "bw": ("bandwidth", "capacity"),
    "cpu": ("cpus", "capacity"),
    "delay": ("latency",),
    "max_delay": ("max_latency",),
    "arrival": ("arrival_time",),
    "lifetime": ("duration",),
    "power_profile": ("profile",),
}
"""Other names for our keys. Files may use them; an HTTP body that does is told ours."""

_CAUSES = {
    "model_type": "must be a mapping of keys to values",
    "dict_type": "must be a mapping of keys to values",
    "list_type": "must be a list",
    "string_type": "must be text",
    "string_unicode": "must be valid Unicode",
    "float_type": "must be a number",
    "bool_type": "must be true or false",
    "int_type": "must be a whole number",
    "finite_number": "must be a finite number",
    "greater_than_equal": "must be {ge:g} or more",
    "less_than_equal": "must be {le:g} or less",
    "string_too_long": "must have at most {max_length} characters",
    "too_long": "has {actual_length} entries, and the limit is {max_length}",
    "too_short": "must not be empty",
}


def checked(form: type[AnyForm], data: object, where: str) -> AnyForm:
    """Fill a form, or raise InputError that names `where`, the field and the cause."""
    try:
        return form.model_validate(data)
    except ValidationError as error:
        faults = error.errors(include_url=False)
    # A misspelt key also leaves the right one missing, and only the first is worth saying.
    misspelt = {fault["loc"][:-1] for fault in faults if fault["type"] == "extra_forbidden"}
    faults = [fault for fault in faults if fault["type"] != "missing" or fault["loc"][:-1] not in misspelt]
    told = [_describe(form, fault) for fault in faults[:MOST_FAULTS]]
    more = [f"and {len(faults) - MOST_FAULTS} more"] if len(faults) > MOST_FAULTS else []
    raise InputError(f"{where}: {'; '.join(told + more)}")


def shown(value: object) -> str:
    """A user's value as it may appear in a message: quoted, escaped and short."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a mapping"
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    if isinstance(value, int) and abs(value) > 10**60:
        return "a number of more than 60 digits"
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def listed(names: Sequence[str], most: int = 10) -> str:
    """Write names as "a, b and c". Of more than `most`, the rest are only counted."""
    *first, last = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else names
    return f"{', '.join(first)} and {last}" if first else last


def field_path(steps: Iterable[object]) -> str:
    """Write ("nodes", 2, "cpu") as nodes[2].cpu."""
    parts = (
        f".{step}" if isinstance(step, str) and step.isidentifier() and len(step) < 60 else f"[{shown(step)}]"
        for step in steps
    )
    return "".join(parts).removeprefix(".")


def suggestion(name: str, known: Collection[str]) -> str:
    """A hint to append to a message if one of `known` is close to `name`, else nothing."""
    folded = {other.casefold()[:60]: other for other in known}
    close = get_close_matches(name.casefold()[:60], folded, 1)
    return f" (did you mean {shown(folded[close[0]])}?)" if close else ""


def _describe(form: type[BaseModel], fault: Mapping[str, Any]) -> str:
    place, kind = tuple(step for step in fault["loc"] if step not in ("[key]", *UNION_TAGS)), fault["type"]
    if kind == "extra_forbidden":
        place, cause = place[:-1], _unknown_key(str(place[-1]), _keys_at(form, place[:-1]))
    elif kind == "missing":
        place, cause = place[:-1], f"{place[-1]} is missing"
    else:
        cause = _cause(fault)
        if kind not in ("too_long", "too_short") and not isinstance(fault["input"], dict):
            cause += f"; found {shown(fault['input'])}"
    return f"{field_path(place)}: {cause}" if place else cause


def _cause(fault: Mapping[str, Any]) -> str:
    if fault["type"] in _CAUSES:
        return _CAUSES[fault["type"]].format(**fault.get("ctx", {}))
    if fault["type"] == "string_pattern_mismatch" and fault["loc"][-1] == "mac":
        return "must be a unicast MAC address, such as 02:00:00:00:00:01"
    return fault["msg"].removeprefix("Value error, ").replace("Input should", "must")


def _unknown_key(key: str, keys: list[str]) -> str:
    meant = {spelling: ours for ours in keys for spelling in (ours, *SPELLINGS.get(ours, ()))}
    close = get_close_matches(key.strip().lower()[:60], meant, 1)
    hint = f"did you mean {meant[close[0]]}?" if close else f"the keys are {', '.join(keys) or 'none'}"
    return f"unknown key {shown(key)} ({hint})"


def _keys_at(form: type[BaseModel], place: Iterable[object]) -> list[str]:
    for step in place:
        if isinstance(step, str) and step in form.model_fields:
            form = _form_in(form.model_fields[step].annotation) or form
    return [field.alias or name for name, field in form.model_fields.items()]


def _form_in(annotation: Any) -> type[BaseModel] | None:
    if not get_args(annotation):
        return annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None
    return next(filter(None, map(_form_in, get_args(annotation))), None)
