"""The controller on doubles: whichever step fails, ledger, store, rules, ports and nodes agree afterwards."""

import random
from contextlib import suppress
from itertools import combinations, count, pairwise

import eventlet
import pytest

from controller.protocol.errors import ConflictError, NotFoundError
from embedders.errors import InfeasibleError, InputError, UnavailableError
from embedders.formats.profiles import load_profile
from tests.builders import PROFILE, chain, changed, substrate
from tests.memory.agreement import carries, wait_for_agreement
from tests.memory.faults import MODES
from tests.memory.lab import memory_lab

SUBSTRATE = substrate("123451", "13", "25")
POWER = {
    "plain": {},
    "spares": {"profile": load_profile(PROFILE), "boot_scale": 0.004, "spare": 2},
}
"""With spares, a server boots in 0.4 s."""


class Story:
    """Seeded operations on a lab, and what their answers promise of it.

    `promised` has the VNs that must be there. One whose call got no answer may be there or not.
    """

    def __init__(self, lab, seed):
        self.lab, self.client, self.random = lab, lab.client, random.Random(seed)
        self.promised, self.in_doubt, self.names = set(), set(), (f"vn{number}" for number in count())
        lab.faults.fail_link = self._fail_links

    def submit(self, lifetime=None, **choices):
        draw, nodes = self.random, "abc"[: self.random.randint(2, 3)]
        pairs = {*pairwise(nodes), *(pair for pair in combinations(nodes, 2) if draw.random() < 0.3)}
        request = {
            "id": (name := next(self.names)),
            "nodes": [{"id": node, "cpu": draw.randint(5, 45)} for node in nodes],
            "links": [
                {"source": one, "target": other, "bw": draw.randint(5, 40)} for one, other in sorted(pairs)
            ],
            "lifetime": lifetime,
            "share_hosts": draw.random() < 0.4,
            "protect": draw.random() < 0.4,
        }
        try:
            if self.client.submit(request, **choices)["state"] != "rejected" and not lifetime:
                self.promised.add(name)
        except UnavailableError:
            if self.lab.life.dead and not lifetime:
                self.in_doubt.add(name)

    def window(self):
        self.submit(algorithm="wine", options={"window": 0.3})

    def expire(self):
        with suppress(NotFoundError):  # it may boot and end between two looks of the client
            self.submit(lifetime=0.5)

    def delete(self):
        name = self._any()
        with suppress(UnavailableError):
            self.client.delete(name)
            self.promised.remove(name)
        if self.lab.life.dead:
            self.promised.discard(name)
            self.in_doubt.add(name)

    def migrate(self):
        with suppress(InfeasibleError, UnavailableError):
            self.client.migrate(self._any(), self.random.choice("ab"))

    def apply(self):
        """Nodes a and b stay, with their link. All their demands change, and a third node comes or goes."""
        draw, request = self.random, self.client.show(self._any())["request"]
        nodes = {node: {"cpu": draw.randint(5, 60)} for node in "abc"} | (
            {"c": None} if request["nodes"][2:] else {}
        )
        links = {link: {"bw": draw.randint(5, 80)} for link in ("ab", "bc")}
        with suppress(UnavailableError):
            self.client.apply(changed(request, nodes, links))

    def reconfigure(self):
        with suppress(UnavailableError):
            self.client.reconfigure(self.random.choice(["fa-vnr", "repack"]))

    def lose_link(self):
        paths = [link["path"] for link in self.client.show(self._any())["links"] if link["path"][1:]]
        cable = self.lab.cable(*paths[0][:2]) if paths else next(iter(self.lab.cables.values()))[0]
        cable.change(plugged=False)

    def lose_switch(self):
        self.lab.cut_off(self.client.show(self._any())["nodes"]["a"])
        self.lab.wait(1.5)

    def _fail_links(self):
        """A lit link that no VN has yet is likely to be that of the change under way. At times no way round is left."""
        embeddings = [
            record.embedding for record in self.lab.life.core.books.records.values() if record.embedding
        ]
        used = {frozenset(hop) for one in embeddings for route in one.routes for hop in route.hops()}
        cables = self.random.sample(list(self.lab.cables.items()), len(self.lab.cables))
        cables.sort(key=lambda each: (not each[1][0].enabled, each[0] in used))
        for _, (cable,) in cables[: 1 if len(self.lab.faults.steps) % 2 else None]:
            cable.change(plugged=False)

    def _any(self):
        return self.random.choice(sorted(self.promised))

    def begin(self):
        """A few VNs, with one node out of its best place so that a reconfigurer has something to do."""
        self.client.submit(chain("far", "s1", None, cpu=10, bw=30))
        self.client.migrate("far", "b", "s4")
        self.promised.add("far")
        self.submit()
        wait_for_agreement(self.lab)

    def go_through(self, operation, step, mode):
        """Run an operation with one of its steps failing, mend all, and check. Returns the step that failed."""
        lab, lost = self.lab, []
        steady = [self.client.show(name) for name in sorted(self.promised)]
        if operation == "apply":
            steady = [vn | {"links": [{"source": "a", "target": "b"}]} for vn in steady]
        if operation not in ("delete", "lose_link", "lose_switch") and mode not in ("lasting", "link"):
            lab.on_change = lambda: lost.extend(vn["id"] for vn in steady if not carries(lab, vn))
        lab.faults.arm(step, mode)
        getattr(self, operation)()
        lab.wait(1.0)
        self._mend()
        for name in self.in_doubt:
            with suppress(InputError):
                lab.until(lambda name=name: self.client.show(name)["state"] != "pending")
        lab.until(lambda: {vn["id"] for vn in self.client.list()} <= self.promised | self.in_doubt)
        wait_for_agreement(lab)
        lab.on_change = lambda: None
        present = {vn["id"] for vn in self.client.list()}
        assert (self.promised - present, lost) == (set(), []), lab.faults.struck
        self.promised, self.in_doubt = present, set()
        return lab.faults.struck

    def _mend(self):
        self.lab.faults.mend()
        for switch in self.lab.switches.values():
            switch.reachable = True
        for (cable,) in self.lab.cables.values():
            cable.change(plugged=True)
        if self.lab.life.dead:
            self.lab.restart()


OPERATIONS = {
    "submit": {"store", "agent", "wake", "add"},
    "window": {"store", "agent", "wake", "add"},
    "expire": {"store", "agent", "remove", "sleep"},
    "delete": {"store", "agent", "remove", "sleep"},
    "migrate": {"store", "agent", "wake", "add", "remove"},
    "apply": {"store", "agent", "wake", "add", "remove"},
    "reconfigure": {"store", "agent", "add", "remove"},
    "lose_link": {"store", "add", "remove"},
    "lose_switch": {"store", "agent", "add", "remove"},
}
"""Each operation, and the kinds of step that it must be seen to fail at."""


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("operation", OPERATIONS)
def test_each_step_of_an_operation_can_fail_in_turn(operation, mode):
    """Each mode has seeds of its own, and takes more of them until the operation has shown every kind of step.

    The two models of power take turns, so that each meets every operation and every mode.
    """
    power = list(POWER)[(list(OPERATIONS).index(operation) + MODES.index(mode)) % 2]
    unseen, seeds = (
        set(OPERATIONS[operation]),
        iter(range(10 * MODES.index(mode), 10 * MODES.index(mode) + 10)),
    )
    while unseen:
        seed = next(seeds, None)
        assert seed is not None, f"no story had the steps {unseen}"
        for step in count():
            with memory_lab(SUBSTRATE, **POWER[power]) as lab:
                story = Story(lab, seed)
                story.begin()
                if not (struck := story.go_through(operation, step, mode)):
                    break
            unseen -= set(struck)


@pytest.mark.parametrize("seed", range(8))
def test_all_agrees_throughout_a_long_run_of_operations_that_fail(seed):
    power = list(POWER.values())[seed % 2]
    with memory_lab(SUBSTRATE, reconfigure=("none", "fa-vnr", "repack")[seed % 3], **power) as lab:
        story, struck = Story(lab, seed), 0
        for _ in range(40):
            operation = story.random.choice(list(OPERATIONS)) if story.promised else "submit"
            struck += bool(
                story.go_through(operation, story.random.randrange(12), story.random.choice(MODES))
            )
            # A switch that has left a message unanswered is cut off in the end, which would be a second fault.
            lab.until(
                lambda: all(
                    one.connection and one.connection.waiting_for() < 1 for one in lab.switches.values()
                )
            )
            wait_for_agreement(lab)
    assert struck >= 10


@pytest.mark.parametrize("seed", range(12))
def test_of_overlapping_calls_on_one_vn_the_last_to_be_acknowledged_stands(seed):
    """Servers take 3 s to boot, calls come more often than that, some callers leave, and links fail."""
    draw, acknowledged, calls = random.Random(seed), [], []
    settings = {"profile": load_profile(PROFILE), "boot_scale": 0.03, "spare": seed % 2}

    def version(cpu):
        return changed(chain("blue", "s1", f"s{draw.randint(2, 5)}"), {"a": {"cpu": cpu}})

    def call(number, request):
        with suppress(ConflictError, NotFoundError, UnavailableError):
            if request is None:
                lab.client.delete("blue")
            elif lab.client.apply(request, wait=False)["state"] == "rejected":
                return
            acknowledged.append((number, request and request["nodes"]))

    with memory_lab(SUBSTRATE, **settings) as lab:
        for _ in range(5):
            lab.client.apply(version(1))
            for number in range(2, 8):
                calls.append(eventlet.spawn(call, number, None if draw.random() < 0.15 else version(number)))
                (cable,) = draw.choice(list(lab.cables.values()))
                lab.wait(draw.uniform(0.01, 0.05))
                cable.change(plugged=draw.random() < 0.7 or not cable.enabled)
                lab.wait(draw.uniform(0.6, 2))
                cable.change(plugged=True)
                if number < 7 and draw.random() < 0.2 and lab.events[-1]["event"] == "boot":
                    calls.pop().kill()
            for waiting in calls:
                waiting.wait()
            lab.wait(4)
            present = [vn["request"]["nodes"] for vn in lab.client.list()]
            assert present == list(filter(None, [max(acknowledged, key=lambda each: each[0])[1]]))
            wait_for_agreement(lab, 90)
            acknowledged.clear()
