"""The `mwen` command's entry point."""

import gc
import sys
from contextlib import ExitStack

from mwen.local import started_early


def main() -> None:
    with ExitStack() as stack:
        if sys.argv[1:2] == ["run"]:
            # Reading the command line takes as long as the parties' imports, so they overlap.
            stack.enter_context(started_early())
            stack.callback(gc.freeze)  # or the exit spends a tenth of a second collecting modules
        from mwen import cli

        cli.main()


if __name__ == "__main__":
    main()
