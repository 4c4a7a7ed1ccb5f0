"""The `vpart` command."""

import os
import signal
import sys

from vpart import _vpart


def main() -> int:
    """Runs the command that the process's arguments name, and returns its exit status."""
    # The command ends by the signal itself, once it has tidied up. Python's handler would catch that.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _vpart.main([sys.executable, os.path.abspath(sys.argv[0])], sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
