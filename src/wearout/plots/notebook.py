"""Show a figure once in a notebook, though it is both pyplot's and the value of a cell."""

import sys
from typing import Any


def show_once(figure: Any) -> None:
    """Until this cell ends, print nothing for the figure as its value if pyplot will show it."""
    inline = sys.modules.get("matplotlib_inline.backend_inline")
    shell = sys.modules["IPython"].get_ipython() if inline and "IPython" in sys.modules else None
    if inline is None or shell is None:
        return
    printers = shell.display_formatter.ipython_display_formatter.singleton_printers
    if id(figure) in printers:
        return

    def leave_to_pyplot(_: Any) -> None:
        import matplotlib.pyplot as plt

        queued = figure in getattr(inline.show, "_to_draw", ())
        # A kernel holds a message while it prints the value of a cell, and not during display().
        as_value = getattr(shell.displayhook, "msg", None) is not None
        if not (as_value and queued and plt.fignum_exists(figure.number)):
            raise NotImplementedError  # IPython then shows it in the usual way.

    def forget() -> None:
        printers.pop(id(figure), None)
        shell.events.unregister("post_execute", forget)

    printers[id(figure)] = leave_to_pyplot
    shell.events.register("post_execute", forget)
