"""Small programs that tests run in virtual nodes."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection

ECHO = """
import socket
server = socket.create_server(("", 7))
print(flush=True)
client, _ = server.accept()
while data := client.recv(99):
    client.send(data)
"""
TALK = """
import socket, sys
server = socket.create_connection(("198.18.0.2", 7))
for line in sys.stdin:
    server.send(line.encode())
    print(server.recv(99).decode(), end="", flush=True)
"""
SPIN = """
import time
wall, cpu = time.time(), time.process_time()
while time.time() < wall + 1.5:
    pass
print((time.process_time() - cpu) / 1.5)
"""


@contextmanager
def open_connection(lab, name):
    """Hold one TCP connection from node a to node b. Yields a function that says whether a word came back on it."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with lab.popen([sys.executable, "-c", ECHO], name, "b", **pipes) as server:
        server.stdout.readline()
        with lab.popen([sys.executable, "-c", TALK], name, "a", **pipes) as client:

            def echoed(word):
                client.stdin.write(f"{word}\n")
                return client.stdout.readline() == f"{word}\n"

            yield echoed


NGINX = """
user root; daemon off; master_process off; pid nginx.pid; error_log stderr;
events { worker_connections 2048; }
http {
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server { listen 80; root .; }
}
"""


def nginx_serving(folder, size):
    """Put `size` random bytes in the file `data`, and return them, with a command that serves the folder."""
    (folder / "nginx.conf").write_text(NGINX)
    (folder / "data").write_bytes(data := os.urandom(size))
    return data, ["/usr/sbin/nginx", "-e", "stderr", "-p", str(folder), "-c", "nginx.conf"]


def download(port, name="data", midway=()):
    """A file from a port of this machine, or None if nothing serves it. Each of `midway` is called as it comes in."""
    with (
        closing(HTTPConnection("127.0.0.1", port, timeout=120)) as connection,
        ThreadPoolExecutor(1) as aside,
    ):
        try:
            connection.request("GET", f"/{name}")
            answer = connection.getresponse()
        except ConnectionError:
            return None
        parts, calls = [], []
        for call in midway:
            parts.append(answer.read(int(answer.headers["Content-Length"]) // 8))
            calls.append(aside.submit(call))
        parts.append(answer.read())
        assert all(call.done() and not call.exception() for call in calls), calls
        return b"".join(parts)
