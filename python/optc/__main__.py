"""The `optc` command."""

import signal
import sys

from ._optc import command


def main() -> int:
    # Python's handler would only leave a note that nothing reads.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command(["optc", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
