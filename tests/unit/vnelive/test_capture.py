"""`vnelive capture --link` on a link that it cannot listen on."""

import pytest

from tests.builders import substrate
from tests.memory.lab import memory_lab


@pytest.mark.parametrize("host", ["s1", "s2"])
def test_a_link_of_which_only_one_end_is_reported_is_refused_with_the_cause(command, monkeypatch, host):
    with memory_lab(substrate("12")) as lab:
        cable = lab.cable("s1", "s2")
        port = cable if cable.switch.name == host else cable.peer
        port.switch.remove_port(port)
        lab.until(lambda: len(lab.client.status()["links"][0]["interfaces"]) == 1)
        monkeypatch.setattr("vnelive.cli.options.connect", lambda _state: lab.client)
        told = command("capture --link s1 s2 --output link.pcap --state .", 3)
    assert "a switch reports no interface for link s1-s2" in told
