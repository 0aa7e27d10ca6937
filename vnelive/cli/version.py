"""What `vnelive --version` prints."""

import subprocess
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

_GIT_FOLDER = Path(__file__).parents[2] / ".git"


def described() -> str:
    """The version, and in a git checkout the commit too."""
    release = f"vnelive {version('vnelive')}"
    with suppress(OSError, subprocess.SubprocessError):
        command = ["git", f"--git-dir={_GIT_FOLDER}", "rev-parse", "--short", "HEAD"]
        commit = subprocess.run(command, capture_output=True, text=True, check=True, timeout=30).stdout
        return f"{release} (commit {commit.strip()})"
    return release
