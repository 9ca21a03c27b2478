"""The `sectile` command."""

import os
import signal
import sys

from . import _native


def main() -> int:
    # Python would hold Ctrl-C back until the command returned.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.environ.setdefault("SECTILE_PYTHON", sys.executable)
    return _native.command_line(["sectile", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
