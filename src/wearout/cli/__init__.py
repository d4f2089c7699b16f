"""The ``wearout`` command. JAX is imported only by the commands that need it."""

import argparse
import sys
from collections.abc import Sequence

from wearout import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="wearout", description="Reliability and fatigue statistics."
    )
    parser.add_argument("--version", action="version", version=f"wearout {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="forecast real cracks, and check against what happened")
    demo.add_argument("--figure", default="wearout-demo.png", help="where to save the figure")
    demo.add_argument("--backend", choices=("numpyro", "pymc"), default="numpyro")
    options = parser.parse_args(arguments)

    from wearout.cli.demo import run_demo

    try:
        run_demo(options.figure, options.backend)
    except OSError as error:
        print(f"wearout: {error}", file=sys.stderr)
        return 1
    return 0
