import pytest

from emulation.checks.traffic import received_mbps
from emulation.linux import ToolError

# What iperf3 3.9 printed for 3 Mbit/s of UDP on a link of 1 Mbit/s.
REPORT = """\
[  5]   1.00-2.00   sec   367 KBytes  3003 Kbits/sec  255
[ ID] Interval           Transfer     Bitrate         Jitter    Lost/Total Datagrams
[  5]   0.00-2.00   sec   733 KBytes  3003 Kbits/sec  0.000 ms  0/510 (0%)  sender
[  5]   0.00-2.09   sec   252 KBytes   986 Kbits/sec  0.804 ms  333/508 (66%)  receiver

iperf Done.
"""


def test_an_old_iperf3_gives_the_receivers_rate_and_not_the_senders():
    assert received_mbps(REPORT) == 0.986


def test_a_run_that_broke_off_gives_its_error_and_no_rate():
    with pytest.raises(ToolError, match="the server has terminated"):
        received_mbps(REPORT.replace("iperf Done.", "iperf3: error - the server has terminated"))
