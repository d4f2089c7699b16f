"""``wearout detection``: a detection curve from trials."""

from argparse import Namespace
from typing import Any

from wearout.cli import choosing, reading
from wearout.cli.output import save_figure, show, show_json
from wearout.planning import detection_curve


def run(options: Namespace) -> None:
    """Print the sizes that are found, and write the files that were asked for."""
    reading.check_outputs(options, [options.file, options.model])
    model: Any = choosing.one_model("--model", options.model)
    table = reading.table_of(options)
    names = ("size", "found", "signal", "decision", "floor", "saturation", "log_signal", "crack")
    given = {name: getattr(options, name) for name in names}
    for name in ("found", "signal"):
        if given[name] and given[name] not in table and "," in given[name]:
            given[name] = [each.strip() for each in given[name].split(",")]
    ceiling = False if options.ceiling == 1 else options.ceiling
    curve = detection_curve(table, **given, ceiling=ceiling, model=model)
    if options.save is not None:
        curve.fit.save(options.save)
    if options.figure is not None:
        save_figure(curve.plot(), options.figure)
    if options.json:
        sizes = curve.summary().table.to_dict("index")
        content = {"model": repr(curve.model), "parameters": dict(curve.params), "sizes": sizes}
        show_json(content | {"a90_95": curve.a90_95, "warnings": options.warnings()})
    else:
        show(curve.summary())
