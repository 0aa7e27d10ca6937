import pytest

from emulation.agent.shaping import delay_in, rate_in, shaping

HTB = """qdisc htb 5: root refcnt 3 r2q 10 default 0x1 direct_packets_stat 0
class htb 5:12 root prio 0 rate 8bit ceil 8bit burst 1600b cburst 1600b
class htb 5:1 root leaf 10: prio 0 rate 1Mbit ceil 2500Kbit burst 15Kb cburst 1600b
"""
HFSC = """qdisc hfsc 5: root refcnt 3 default 1
class hfsc 5: root
class hfsc 5:1 parent 5: sc m1 0bit d 0us m2 1Gbit ul m1 0bit d 0us m2 1Gbit
"""


@pytest.mark.parametrize(
    ("printed", "mbits"),
    [
        (HTB, 2.5),
        (HTB + "qdisc netem 10: parent 5:1 limit 1000 delay 5ms rate 500Kbit", 0.5),
        (HTB.replace("default 0x1", "default 0"), None),
        (HFSC, 1000),
        ("qdisc tbf 5: root refcnt 3 rate 10Mbit burst 15000b peakrate 1Gbit lat 12ms", 10),
        ("qdisc cake 8001: root refcnt 2 bandwidth 40Mbit diffserv3", 40),
        ("qdisc netem 10: root refcnt 3 limit 1000 delay 5ms", None),
    ],
)
def test_the_rate_is_the_lowest_limit_that_our_frames_meet(printed, mbits):
    assert rate_in(printed) == mbits


@pytest.mark.parametrize(
    ("shown", "ms"), [("delay 5ms  1ms", 5), ("delay 250us", 0.25), ("delay 1.5s", 1500), ("loss 1%", None)]
)
def test_the_delay_is_netems(shown, ms):
    assert delay_in(f"{HTB}qdisc netem 10: parent 5:1 limit 1000 {shown}") == ms


def test_hfsc_is_read_though_tc_would_print_it_as_broken_json(monkeypatch):
    def tc(*words, lines=(), keep=()):
        if "-json" in words:
            return '[{"kind":"hfsc","handle":"5:","dev":"s1-eth1","root":true,"options":{default 1 }}]'
        listing = "qdisc noqueue 0: dev lo root refcnt 2\nqdisc hfsc 5: dev s1-eth1 root refcnt 3 default 1\n"
        return HFSC if lines else listing

    monkeypatch.setattr("emulation.linux.run", tc)
    assert shaping() == {"rates": {"s1-eth1": 1000}, "delays": {}}
