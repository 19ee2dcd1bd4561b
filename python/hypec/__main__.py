"""The `hypec` command."""

import signal
import sys

from hypec import _native


def main() -> None:
    # Python's own handler would only note a Ctrl-C until the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["hypec", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
