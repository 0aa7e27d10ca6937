"""Reaching a server in a VN from this machine."""

import re
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest

from tests.builders import chain, changed
from tests.live.programs import download, nginx_serving
from tests.live.rig import VNELIVE, cli, foreground, until

SUMS = """
import socket, socketserver, sys
class Sum(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"%d from %s" % (sum(self.rfile.read()), self.client_address[0].encode()))
class Server(socketserver.ThreadingTCPServer):
    request_queue_size = 999
server = Server((sys.argv[1], 7), Sum)
print(flush=True)
server.serve_forever()
"""


def forward(lab, *words):
    return foreground(VNELIVE, "forward", "--state", lab.state, *words, stderr=subprocess.PIPE)


def port_of(process):
    return int(re.fullmatch(r"listening: 127\.0\.0\.1:(\d+)\n", process.first_line)[1])


def sum_server(lab, node, address=""):
    lab.popen([sys.executable, "-c", SUMS, address], "blue", node, stdout=subprocess.PIPE).stdout.readline()


def answer_of(connection, data=b"\1\2"):
    """The server answers only once our half of the connection has closed."""
    with connection:
        connection.sendall(data)
        connection.shutdown(socket.SHUT_WR)
        return connection.makefile().read()


def connect(port):
    return socket.create_connection(("127.0.0.1", port), 120)


@pytest.mark.alone
def test_a_download_from_nginx_keeps_the_links_rate_and_every_byte_across_two_migrations(lab, tmp_path):
    def mbps():
        started = time.monotonic()
        assert download(port, midway=[lambda: lab.client.migrate("blue", "b")] * 2) == data
        return 8e-6 * len(data) / (time.monotonic() - started)

    lab.client.submit(chain("blue", None, None, cpu=40, bw=8))
    data, nginx = nginx_serving(tmp_path, 6_000_000)
    lab.popen(nginx, "blue", "b")
    with forward(lab, "blue", "a", "0:b:80") as process:
        port, moves = port_of(process), lab.client.status()["totals"]["node_moves"]
        until(lambda: download(port, "nginx.conf"), 120)
        rates = [mbps()]
        while rates[-1] < 6.8 and len(rates) < 4:  # a machine that stalls can only lower a rate
            rates.append(mbps())
    assert 6.8 <= max(rates) <= 8
    assert lab.client.status()["totals"]["node_moves"] == moves + 2 * len(rates)


def test_many_connections_are_open_at_once_and_each_is_made_from_the_node(lab):
    lab.client.submit(chain("blue", None, None, None, cpu=50))
    sum_server(lab, "c")
    with lab.forward("blue", "a", 7, target="c") as port, ThreadPoolExecutor(8) as pool:
        connections = [connect(port) for _ in range(200)]
        answers = pool.map(answer_of, connections[::-1], (bytes([number]) for number in range(200)))
        assert list(answers) == [f"{number} from 198.18.0.1" for number in range(200)]
        assert f"0100007F:{port:04X} 00000000:0000 0A" in subprocess.check_output(
            ["cat", "/proc/net/tcp"], text=True
        )
    with pytest.raises(ConnectionRefusedError):
        connect(port)


@pytest.mark.parametrize("address", ["127.0.0.1", "198.18.0.1"])
def test_with_no_target_it_reaches_the_nodes_own_server_on_either_address(lab, address):
    lab.client.submit(chain("blue", None))
    sum_server(lab, "a", address)
    with lab.forward("blue", "a", 7) as port:
        assert answer_of(connect(port)) == f"3 from {address}"


@pytest.mark.parametrize(
    ("end", "words"),
    [
        (lambda client: client.delete("blue"), "blue is deleted"),
        (
            lambda client: client.apply(changed(chain("blue", None, None), {"b": None})),
            "blue no longer has a node b",
        ),
    ],
    ids=["delete", "apply"],
)
def test_it_tells_of_a_refusal_and_ends_with_a_reason_and_its_connections(lab, end, words):
    lab.client.submit(chain("blue", None, None))
    with forward(lab, "blue", "a", "0:b:7") as process, ExitStack() as stack:
        with pytest.raises(ConnectionResetError), connect(port_of(process)) as refused:
            refused.recv(1)
        assert process.stderr.readline() == "cannot connect to b:7: Connection refused\n"
        sum_server(lab, "b")
        held = stack.enter_context(connect(port_of(process)))
        assert answer_of(connect(port_of(process))) == "3 from 198.18.0.1"
        end(lab.client)
        assert (process.wait(60), process.stderr.read()) == (1, f"forwarding has ended, as {words}\n")
        with suppress(ConnectionResetError):  # unless the server, as it was killed, has closed it first
            assert held.recv(1) == b""


def test_what_cannot_be_forwarded_is_refused_at_the_start(lab):
    lab.client.submit(chain("blue", None))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for words, message in (
            ("red a 0:80", "no virtual network 'red'"),
            ("blue a 0:z:80", "unknown node of blue 'z'"),
            ("blue a http", "write [LOCAL:][TARGET:]PORT"),
            ("blue a 0:70000", "from 1 to 65535"),
            (f"blue a {taken.getsockname()[1]}", "address already in use; give another local port"),
        ):
            done = cli(lab.state, "forward", *words.split())
            assert (done.returncode, message in done.stderr) == (2, True), done.stderr
