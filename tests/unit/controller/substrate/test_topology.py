import pytest

from controller.substrate.topology import Cable, Port, PortReport, Topology
from embedders.model import Host, Link, Substrate

ON, OFF, NO_CARRIER = (True, True), (False, False), (True, False)


def two_switches(*ends, asleep=False, inventory=None):
    topology = Topology(inventory, 100, 100)
    for dpid, end in enumerate(ends, 1):
        switch = topology.add_switch(dpid, f"s{dpid}")
        switch.connected, switch.synced, switch.awaited = True, True, False
        topology.report_port(switch, 1, end and PortReport(f"s{dpid}-eth1", "mac", *end))
    topology.add_cable(Cable((Port(1, 1), Port(2, 1)), ("mac", "mac"), asleep))
    return topology


@pytest.mark.parametrize(
    ("ends", "asleep", "state"),
    [
        ((ON, ON), False, "awake"),
        ((OFF, OFF), True, "asleep"),
        ((OFF, NO_CARRIER), True, "asleep"),
        ((OFF, OFF), False, "failed"),
        ((OFF, NO_CARRIER), False, "failed"),
        ((OFF, None), True, "failed"),
    ],
)
def test_only_a_link_that_we_switched_off_is_asleep(ends, asleep, state):
    topology = two_switches(*ends, asleep=asleep)
    assert topology.link_state(("s1", "s2")) == state
    assert bool(topology.outage().links) == (state == "failed")


def test_a_port_number_that_another_interface_has_taken_is_no_longer_ours_to_switch_off():
    topology = two_switches(OFF, OFF, asleep=True)
    topology.report_port(topology.switches[1], 1, PortReport("s1-eth1", "another mac", *ON))
    assert (topology.link_state(("s1", "s2")), topology.cables()[0].asleep) == ("failed", False)


def test_the_inventory_names_switches_by_dpid_then_by_bridge_and_defaults_fill_the_rest():
    inventory = Substrate.of(
        [Host("north", 7, dpid=2), Host("s1", 8), Host("s9", 9)], [Link("north", "s1", 6)]
    )
    topology = two_switches(ON, ON, inventory=inventory)
    topology.add_switch(3, "north").awaited = False
    found = topology.substrate()
    assert [(host.id, host.cpu) for host in found.hosts] == [
        ("0000000000000003", 100),
        ("north", 7),
        ("s1", 8),
    ]
    assert ([link.bw for link in found.links], topology.missing()) == ([6], ["switch s9"])


def test_a_sleeping_link_is_remembered_while_one_end_is_there_and_forgotten_when_neither_is():
    topology = two_switches(OFF, OFF, asleep=True)
    topology.switches[2].connected = False
    topology.forget_absent()
    assert (list(topology.named), topology.cables()[0].asleep) == (["s1", "s2"], True)
    topology.report_port(topology.switches[1], 1, PortReport("s1-eth1", "another mac", *ON))
    topology.forget_absent()
    assert (list(topology.named), topology.links) == (["s1"], {})


def test_a_start_does_not_wait_for_a_link_that_is_there_and_dead():
    topology = two_switches(ON, ON)
    topology.cables()[0].silent = True
    assert topology.missing() == []
