"""The ``wearout`` command. JAX is imported only by the commands that need it."""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from wearout.cli import messages
from wearout.cli.arguments import UsageError, parse
from wearout.errors import FitError, WearoutWarning

#: How the package reports what is wrong with its input.
_MISTAKES = (ValueError, TypeError, FitError, OSError)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 1 for a failure, 2 for a wrong command line."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    caught: list[warnings.WarningMessage] = []
    try:
        options = parse(arguments)
        os.environ.setdefault("MPLBACKEND", "agg")
        command = importlib.import_module(f"wearout.cli.{options.command}")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", WearoutWarning)
            options.warnings = lambda: messages.of_warnings(caught)
            command.run(options)
        sys.stdout.flush()
    except UsageError as error:
        messages.say(str(error))
        return 2
    except KeyboardInterrupt:
        messages.say("Interrupted.")
        return 130
    except BrokenPipeError:
        # The reader has seen enough. Python would complain again as it closes the stream.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("WEAROUT_DEBUG"):
            raise
        # A wrong code page may be why a column was not found.
        causes = [text for text in messages.of_warnings(caught) if "--encoding" in text]
        messages.say(" ".join([messages.of_error(error, isinstance(error, _MISTAKES)), *causes]))
        return 1
    for text in messages.of_warnings(caught):
        messages.say(f"warning: {text}")
    return 0
