"""Joining nodes to uplinks, with a stand-in for the kernel that refuses chosen messages."""

import errno
from unittest.mock import Mock

import pytest

from emulation.agent import messages
from emulation.agent.uplinks import Uplinks


class Kernel:
    def __init__(self):
        self.done, self.refusals, self.count = [], {}, 0

    def attempt(self, messages):
        errors = []
        for message in messages:
            errors.append(self.refusals.get(self.count, 0))
            self.count += 1
            self.done += [] if errors[-1] else [message]
        return errors


def two_nodes_on_the_first_of_two_uplinks():
    uplinks = object.__new__(Uplinks)
    uplinks.names, uplinks._inner, uplinks._filters = {1: "one", 2: "two"}, {1: 11, 2: 12}, {1: {}, 2: {}}
    uplinks._kernel = Kernel()
    nodes = [Mock(veth=n, spec=None, sends_by=None, deliveries=set()) for n in (21, 22)]
    for node in nodes:
        node.spec = Mock(mac=f"06:00:00:00:00:{node.veth}")
    uplinks.connect(dict.fromkeys(nodes, (1, {(1, None)})))
    uplinks._kernel = Kernel()
    return uplinks, nodes


@pytest.mark.parametrize("refused", range(6))
def test_a_change_that_the_kernel_refused_is_sent_again_and_no_other_is(refused):
    uplinks, nodes = two_nodes_on_the_first_of_two_uplinks()
    kernel, moved = uplinks._kernel, dict.fromkeys(nodes, (2, {(2, None)}))
    kernel.refusals = {refused: errno.ENOMEM}
    with pytest.raises(OSError, match="netlink"):
        uplinks.connect(moved)
    assert [(node.sends_by, node.deliveries) for node in nodes] != [(2, {(2, None)})] * 2
    uplinks.connect(moved)
    assert len(kernel.done) == len(set(kernel.done)) == 6
    assert kernel.done[-1] in (messages.delete_redirect(11, 1), messages.delete_redirect(11, 2))
    assert [(node.sends_by, node.deliveries) for node in nodes] == [(2, {(2, None)})] * 2


def test_a_filter_that_has_gone_already_counts_as_deleted():
    uplinks, nodes = two_nodes_on_the_first_of_two_uplinks()
    uplinks._kernel.refusals = {0: errno.ENOENT}
    uplinks.connect({nodes[0]: (None, set())})
    assert nodes[0].deliveries == set()
