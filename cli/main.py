"""The entry point, and the exit status for each way in which a command can end."""

import gc
import os
import sys
from collections.abc import Sequence

from .. import ReascError
from .arguments import build_parser

BAD_INPUT, INTERNAL_ERROR, INTERRUPTED = 2, 70, 130


def main() -> None:
    # Threads only slow down algebra as small as ours, and we build large graphs that hold no garbage.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000, 20, 50)
    status = run(sys.argv[1:])
    from .output import leave

    leave(status)


def run(arguments: Sequence[str]) -> int:
    options = build_parser().parse_args(arguments)
    try:
        from .commands import COMMANDS

        return COMMANDS[options.command](options)
    except ReascError as error:
        from .terminal import show_error

        show_error(error)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("reasc: interrupted", file=sys.stderr)
        return INTERRUPTED
    except MemoryError:
        print("reasc: out of memory; lower the bounds or the number of steps", file=sys.stderr)
        return BAD_INPUT
    except Exception as error:
        if options.debug:
            import traceback

            traceback.print_exc()
        print(f"reasc: internal error: {error!r:.200}. This is a bug in reasc; --debug shows where.", file=sys.stderr)
        return INTERNAL_ERROR
