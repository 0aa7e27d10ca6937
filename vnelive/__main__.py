"""`python -m vnelive`, which is the same as the `vnelive` command."""

import os
import sys

# `python -m` puts the working folder first, where a user's controller.py would hide our package.
if sys.path[0] == os.getcwd():
    sys.path.append(sys.path.pop(0))

from vnelive.cli import main

main()
