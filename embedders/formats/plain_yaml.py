"""YAML read as what people mean by it.

YAML 1.1 takes `no` for false, `010` for 8, `1e3` for text and `00:00:00:00:00:01` for a number in base 60.
Here a scalar is null, a decimal number or text, and a number remembers how it was written, since it may
turn out to be a name. Likewise a bare `true` is text until it turns out to be a label.
The value is built from parser events, so limits apply before memory is spent.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from embedders.errors import InputError
from embedders.schema.faults import shown
from embedders.schema.strict_json import DEEPEST, too_deep

MOST_ALIASED = 1_000_000
"""How many values aliases may repeat, in all."""

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,99}")
_DECIMAL = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_SLIPS = {
    r"^ *\t *[^\s#]": "it is indented with a tab; use spaces",
    r"^[^#]*:\xa0|^ *\xa0": "it has a no-break space where a plain one is needed",
    r"^\s*(//|/\*)": "JSON has no comments, and YAML's start with #",
    r"^```": "remove the Markdown fence",
}
_CORE_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "null", "bool", "map", "seq")}


class Numeral(float):
    """A number, and its spelling: `id: 1.10` is not `id: 1.1`."""

    text: str

    @classmethod
    def of(cls, text: str) -> "Numeral":
        """Return the number that a text spells, with the text kept beside it."""
        numeral = cls(text)
        numeral.text = text
        return numeral


class Truth(str):
    """The word true or false, written with no quotes."""


def typed_labels(labels: object) -> object:
    """Return a mapping of labels with plain numbers and booleans in place of those that YAML left open."""
    if not isinstance(labels, dict):
        return labels
    return {name: _typed(value) for name, value in labels.items()}


def _typed(value: object) -> object:
    if isinstance(value, Numeral):
        return int(value.text) if _WHOLE.fullmatch(value.text) else float(value)
    return value.lower() == "true" if isinstance(value, Truth) else value


def parse_yaml(text: str, where: str) -> object:
    """Read one YAML document, or raise InputError with the place of its fault."""
    try:
        events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        return _Builder(events, where).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{where}: {_syntax_fault(error, text)}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{where}: not valid YAML: {str(error).splitlines()[0]}") from None


def _syntax_fault(error: yaml.MarkedYAMLError, text: str) -> str:
    """The parser often trips a line or more after a slip that cannot be seen, so look for those first."""
    mark = error.problem_mark
    if mark is None:
        return f"not valid YAML: {error.problem}"
    for number, line in reversed(list(enumerate(text.split("\n")[: mark.line + 1], 1))):
        for pattern, cause in _SLIPS.items():
            if re.search(pattern, line):
                return f"line {number}: {cause}"
    return f"line {mark.line + 1}, column {mark.column + 1}: not valid YAML: {error.problem}"


class _Builder:
    """Builds plain values from YAML's events, within the limits on nesting and aliases."""

    def __init__(self, events: Iterator[Any], where: str) -> None:
        self.events, self.where = events, where
        self.anchors: dict[str, tuple[object, int]] = {}
        self.values = self.aliased = 0

    def document(self) -> object:
        found = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.value(event, 0)
                if found is not None and value is not None:
                    raise self.fault(event, "a second YAML document starts here; keep one in a file")
                found = value if found is None else found
        return found

    def value(self, event: Any, depth: int) -> object:
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event)
        if event.tag not in (None, "!", *_CORE_TAGS):
            raise self.fault(event, f"the YAML tag {shown(event.tag)} is not supported")
        before = self.values
        self.values += 1
        value: object
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif depth >= DEEPEST:
            raise too_deep(self.where)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, depth + 1) for item in self.children()]
        else:
            value = self.mapping(depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def alias(self, event: Any) -> object:
        if event.anchor not in self.anchors:
            raise self.fault(event, f"the alias *{event.anchor} refers to nothing that is complete before it")
        value, size = self.anchors[event.anchor]
        self.values += size
        self.aliased += size
        if self.aliased > MOST_ALIASED:
            raise self.fault(event, f"aliases repeat more than the limit of {MOST_ALIASED:,} values")
        return value

    def mapping(self, depth: int) -> dict[str, object]:
        own: dict[str, object] = {}
        inherited: dict[str, object] = {}
        for key in self.children():
            if not isinstance(key, yaml.ScalarEvent):
                raise self.fault(key, "a key must be plain text")
            if key.value in own:
                raise self.fault(key, f"duplicate key {shown(key.value)}")
            value = self.value(next(self.events), depth)
            if key.value != "<<":
                own[key.value] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise self.fault(key, "<< takes a mapping, or a list of them")
                inherited = parent | inherited
        return inherited | own

    def fault(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.where}: line {event.start_mark.line + 1}: {cause}")


def _scalar(event: Any) -> object:
    text = event.value
    if not (event.implicit[0] or (event.tag or "").endswith((":int", ":float", ":null"))):
        return text
    if text in ("", "~", "null", "Null", "NULL"):
        return None
    if text.lower() in ("true", "false"):
        return Truth(text)
    # Sixteen digits may be a datapath id in hex, which only its spelling can tell.
    if _WHOLE.fullmatch(text) and len(text) != 16:
        return int(text)
    return Numeral.of(text) if _DECIMAL.fullmatch(text) else text
