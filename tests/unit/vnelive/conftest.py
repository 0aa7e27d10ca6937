import shlex
import sys

import pytest

from vnelive.cli import main


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run a command line in an empty folder, and return its output, or its errors if it must fail."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["vnelive", *shlex.split(line)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        run.remarks = printed.err
        return printed.err if status else printed.out

    return run
