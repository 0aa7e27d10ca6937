"""A run's requests, split into classes by the value of one of their labels."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from embedders.errors import InputError
from embedders.model import Request, label_text, natural
from embedders.schema.faults import listed, shown, suggestion

Figures = dict[str, float]


class Classes:
    """The totals of the requests that have been decided, for each value of each label."""

    def __init__(self) -> None:
        self._totals: defaultdict[str, dict[str, Figures]] = defaultdict(dict)

    def count(self, request: Request, accepted: bool) -> None:
        """Count a request under each of its labels."""
        for key, value in request.labels:
            totals = self._totals[key].setdefault(label_text(value), no_requests())
            totals["requests"] += 1
            if accepted:
                totals["accepted"] += 1
                totals["revenue"] += request.revenue
            totals["acceptance"] = totals["accepted"] / totals["requests"]

    def by(self, key: str) -> dict[str, Figures]:
        """Return the figures for each value of one label."""
        totals = self._totals.get(key, {})
        return {value: dict(totals[value]) for value in sorted(totals, key=natural)}

    def labels(self) -> list[str]:
        """Return the names of the labels that have occurred."""
        return list(self._totals)


def no_requests() -> Figures:
    """Return the figures of a class with no request, which has no acceptance."""
    return {"requests": 0, "accepted": 0, "revenue": 0.0}


class Census:
    """How many requests have each value of the label `key`, counted before any is decided."""

    def __init__(self, key: str, requests: Iterable[Request] = ()) -> None:
        self.key = key
        self._counts: Counter[str | None] = Counter()
        self._labels: set[str] = set()
        self.add(requests)

    def add(self, requests: Iterable[Request]) -> None:
        """Count more requests."""
        for labels in (dict(request.labels) for request in requests):
            self._labels.update(labels)
            self._counts[label_text(labels[self.key]) if self.key in labels else None] += 1

    def values(self, notify: Callable[[str], None]) -> list[str]:
        """Return the label's values, and tell of the requests that lack it. Raises InputError if all do."""
        values = sorted((one for one in self._counts if one is not None), key=natural)
        known = sorted(self._labels)
        if not values:
            others = (
                f"; they have {listed(list(map(shown, known)))}"
                if known
                else "; they have no `labels` at all"
            )
            raise InputError(
                f"no request has the label {shown(self.key)}{suggestion(self.key, known) or others}"
            )
        if lacking := self._counts[None]:
            total = self._counts.total()
            notify(
                f"{lacking:,} of {total:,} requests have no label {shown(self.key)}, and count only in the totals"
            )
        return values
