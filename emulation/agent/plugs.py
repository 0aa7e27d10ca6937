"""What has been unplugged in our own lab, and for which cause."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable

from embedders.model import Ends, ends

SetLink = Callable[[str, str, bool], None]


class Plugs:
    """The links that are unplugged. A link stays out while it has failed itself, or either of its hosts has."""

    def __init__(self, set_link: SetLink) -> None:
        self._set_link = set_link
        self._causes: defaultdict[Ends, set[object]] = defaultdict(set)
        self._lock = threading.Lock()

    def change(self, links: Iterable[Iterable[str]], cause: object, up: bool) -> list[Ends]:
        """Give these links a cause to be out, or take it away. Returns every link that is out now."""
        with self._lock:
            for link in (ends(*link) for link in links):
                causes = self._causes[link] - {cause} if up else self._causes[link] | {cause}
                self._set_link(*link, not causes)
                self._causes[link] = causes
            return [link for link, causes in self._causes.items() if causes]

    def hosts(self) -> list[int]:
        """Return the datapath ids of the hosts whose links are out because they have failed."""
        with self._lock:
            return sorted(
                {cause for causes in self._causes.values() for cause in causes if isinstance(cause, int)}
            )
