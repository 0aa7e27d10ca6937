"""`./run` in a checkout that is not yet set up, with a package index of the test's own."""

import os
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from uv import find_uv_bin

from tests.places import ROOT


def test_uv_and_then_pip_ask_the_indexes_in_pips_settings_and_a_failure_is_told(tmp_path):
    asked = set()

    class EmptyIndex(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.add((self.headers["User-Agent"].partition("/")[0], self.path.split("/")[1]))
            self.send_error(404)

    for name in ("run", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run([sys.executable, "-m", "venv", tmp_path / ".venv"], check=True)
    (tmp_path / ".venv/bin/uv").symlink_to(find_uv_bin())
    with ThreadingHTTPServer(("127.0.0.1", 0), EmptyIndex) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        (tmp_path / "pip.conf").write_text(f"[global]\nindex-url = {url}/from-file\n")
        settings = {
            "PIP_CONFIG_FILE": str(tmp_path / "pip.conf"),
            "PIP_EXTRA_INDEX_URL": f"{url}/from-variable",
        }
        environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), **settings}
        done = subprocess.run(
            [tmp_path / "run", "list"], env=environment, capture_output=True, text=True, check=False
        )
        server.shutdown()
    assert asked == {(tool, index) for tool in ("uv", "pip") for index in ("from-file", "from-variable")}
    assert (done.returncode, "could not be installed for Python 3" in done.stderr) == (3, True)
