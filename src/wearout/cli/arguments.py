"""The commands and their options. Nothing slow is imported here, so that help comes at once."""

import argparse
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from wearout import __version__
from wearout.errors import suggestion

_EXAMPLES = """examples:
  wearout datasets motorette_insulation --output motors.csv
  wearout fit motors.csv --model weibull --time hours --failed failed --report motors.html
  wearout fit --help
"""
_FIT_EXAMPLES = """examples:
  wearout fit pumps.xlsx --model weibull --time hours --failed status
  wearout fit pumps.xlsx --model weibull,lognormal,gamma --time hours --failed status
  wearout fit pumps.xlsx --model weibull --time hours --failed status --by site --json
  wearout fit motors.csv --model lognormal --time hours --failed failed \\
      --stress arrhenius:temperature_c --at temperature_c=130 --bayes --report motors.html
  wearout fit cracks.csv --model crack-growth --unit specimen --time cycles --value length \\
      --threshold 1.6 --save cracks.nc
  wearout fit beams.csv --model "load-sharing(35, stress=mpa)" --unit beam --time cycles
  wearout fit pumps.csv --model models/gompertz.py --time hours
"""
_FORECAST_EXAMPLES = """examples:
  wearout forecast cracks.nc readings.csv --threshold 1.6 --risk 0.01
  wearout forecast pumps.nc fleet.xlsx --unit serial --within 1000 --csv due.csv
  wearout forecast beams.nc running.csv --failure 10
"""
_DATASETS_EXAMPLES = """examples:
  wearout datasets
  wearout datasets alloy_a --output cracks.csv
"""

#: The keywords of the data classes that name a column.
COLUMNS = {
    "time": "time of failure or of last sight (100+ and >100 are survivors), or of a reading",
    "failed": "status, in which 1, yes or F is a failure; for a path, that the part broke then",
    "renewed": "whether the part was repaired or replaced after that inspection",
    "censored": "status, in which 1 or yes is a survivor",
    "lower": "with --upper, in place of --time: the failure lies between the two",
    "upper": "empty for a survivor",
    "entry": "age at which the unit came under observation, or a start-stop row begins",
    "truncated_at": "the row is there only because the unit failed by this age (until=)",
    "count": "number of alike units, or of events at that time",
    "weight": "a count that need not be whole",
    "period_count": "number of events since the system's last row, at unknown times",
    "mode": "cause of failure",
    "unit": "label of the specimen or system; for paths and events, A,B joins two columns",
    "value": "what was measured",
    "found": "whether an inspection found anything; if not, the value is empty, 0 or n/d",
    "delta_k": "with --rate, in place of --time and --value: a table of growth rates",
    "rate": "see --delta-k",
    "x": "with --y and --window: the coordinates of points",
    "y": "see --x",
    "since": "date of entry into service; the times are then dates too",
    "born_after": "with --born-by: the unit came into being between the two",
    "born_by": "see --born-after",
}


class UsageError(Exception):
    """The command line itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(**settings, formatter_class=formatter, allow_abbrev=False)
        self.options = ["--help"]

    def section(self, title: str | None = None) -> Callable[..., None]:
        """`add_argument` for one section of the help. It also lists the name in `options`."""
        add = (self.add_argument_group(title) if title else self).add_argument
        return lambda *names, **settings: self.options.extend(
            add(*names, **settings).option_strings
        )

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message[0].upper()}{message[1:].rstrip('.')}. See {self.prog} --help.")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    """The options, or a `UsageError`."""
    parser, commands = _parsers()
    given = list(sys.argv[1:] if arguments is None else arguments)
    if not given or given[0] not in commands:
        if given and not given[0].startswith("-"):
            raise UsageError(f"There is no command {given[0]!r}. {suggestion(given[0], commands)}")
        parser.parse_args(given or ["--help"])
        parser.error("give a command")
    command = commands[given[0]]
    for name in (word.partition("=")[0] for word in given if re.match(r"--\w", word)):
        if name not in command.options:
            guess = suggestion(name, command.options).partition("The choices")[0]
            command.error(f"there is no option {name}. {guess}".strip())
    words: list[str] = []
    for word in given[1:]:
        # argparse would take a value such as -1e-3 or -2,5 for an option.
        if words and words[-1] in command.options and re.match(r"-\.?\d", word):
            word = f"{words.pop()}={word}"
        words.append(word)
    return command.parse_intermixed_args(words, argparse.Namespace(command=given[0]))


def option_names() -> list[str]:
    """The long options of all commands, without their dashes."""
    names = {name for command in _parsers()[1].values() for name in command.options}
    return sorted(name[2:] for name in names if name[2:])


def _parsers() -> tuple[_Parser, dict[str, _Parser]]:
    about = "Reliability and fatigue statistics: when will it fail, and how sure are we?"
    parser = _Parser(prog="wearout", description=about, epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"wearout {__version__}")
    group = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(name: str, text: str, epilog: str | None = None, usage: str | None = None) -> Any:
        description = f"{text[0].upper()}{text[1:]}."
        return group.add_parser(
            name, help=text, description=description, epilog=epilog, usage=usage
        )

    text, usage = "fit a model to a file", "wearout fit FILE --model MODEL --time COLUMN [options]"
    _add_fit(command("fit", text, _FIT_EXAMPLES, usage))
    text = "give the remaining life of units in service, from a saved result"
    usage = "wearout forecast SAVED [FILE] [options]"
    _add_forecast(command("forecast", text, _FORECAST_EXAMPLES, usage))
    _add_detection(command("detection", "fit a detection curve to hits and misses, or signals"))
    _add_survival(command("survival", "Kaplan-Meier curves, the log-rank test and Cox regression"))
    command("models", "list the built-in models and relations")
    add = command("datasets", "list or export the bundled tables", _DATASETS_EXAMPLES).section()
    add("name", nargs="?", help="the table to export as CSV")
    add("-o", "--output", metavar="FILE", help="in place of standard output")
    add("--json", action="store_true", help="print JSON")
    add = command("demo", "forecast real cracks, and check against what happened").section()
    add("--figure", default="wearout-demo.png", help="where to save the figure")
    add("--backend", choices=("numpyro", "pymc"), help="sample by its NUTS")
    return parser, dict(group.choices)


def _add_fit(fit: _Parser) -> None:
    fit.add_argument("file", metavar="FILE", help="a CSV, text or xlsx file; - is standard input")
    add = fit.section("model")
    add(
        "--model",
        action="append",
        required=True,
        help="a name from `wearout models`; a call, as in 'mixture(weibull(shape=2), lognormal)'; "
        "or FILE.py. Several, between commas, are ranked",
    )
    add(
        "--stress",
        action="append",
        metavar="RELATION:COLUMN",
        help="such as arrhenius:celsius, basquin:load or per-unit:batch. Several multiply. Put "
        "PARAMETER= in front for another parameter than the scale",
    )
    add("--fix", action="append", metavar="NAME=VALUE", help="hold a parameter fixed")
    add("--start", action="append", metavar="NAME=VALUE", help="a starting value; seldom needed")
    add("--estimator", choices=("likelihood", "distance"), help="for events; by default likelihood")
    add("--by", metavar="COLUMN", help="fit each group on its own")
    _add_data(fit)
    add = fit.section("forecasts")
    _add_questions(add, "profile (the default), wald, bootstrap, exact or depth")
    add("--quantiles", type=_numbers, metavar="P,P", help="by default 0.01,0.1,0.5,0.9")
    add("--times", type=_numbers, metavar="T,T", help="reliability, or a path's value, at these")
    add("--begin", type=_numbers, metavar="TIME,VALUE", help="where a new unit's path starts")
    add("--within", type=_numbers, metavar="T,T", help="add the failures of the fleet that soon")
    add(
        "--periods",
        type=_whole,
        metavar="N",
        help="with one --within: so many such periods in turn",
    )
    add("--costs", type=_numbers, metavar="PLANNED,FAILURE", help="add the best age to replace")
    add(
        "--risk",
        type=float,
        metavar="P",
        help="of each part's next inspection or, with --until, of a plan",
    )
    add = fit.section("posterior")
    add("--bayes", action="store_true", help="draw from the posterior")
    add("--sampler", choices=("nuts", "importance"), help="by default nuts, except for cracks")
    add("--backend", choices=("numpyro", "pymc"), help="by default numpyro")
    add(
        "--prior",
        action="append",
        metavar="NAME=PRIOR",
        help="LOW:HIGH for 95%% between the two, jeffreys, or NumPyro's as in 'Gamma(2, 50)'",
    )
    add(
        "--draws", type=int, metavar="N", help="for each chain; by default until 1000 are effective"
    )
    add("--chains", type=int, metavar="N", help="by default 4")
    add("--warmup", type=int, metavar="N", help="by default 500")
    add("--target-accept", type=float, metavar="P", help="closer to 1 gives fewer divergences")
    add = fit.section("output")
    _add_output(add)
    add("--influence", action="store_true", help="add the units that drive the fit")
    add("--save", metavar="FILE.nc", help="keep the result, for `wearout forecast` or wo.load")
    add("--report", metavar="FILE.html", help="write a self-contained report")
    add("--title", help="the heading of the report")


def _add_forecast(forecast: _Parser) -> None:
    add = forecast.section()
    add("saved", metavar="SAVED", help="a file from `wearout fit --save`")
    add(
        "file",
        metavar="FILE",
        nargs="?",
        help="the ages, readings or events of the units, with columns named as in the fit unless "
        "options say otherwise. By default, the fitted units",
    )
    add("--model", help="the model, if it is your own: FILE.py")
    add("--group", metavar="LABEL", help="the group, if the fit had --by")
    add = forecast.section("forecasts")
    _add_questions(
        add, "bootstrap or average (the defaults), plug-in, delta, union, exact or depth"
    )
    add("--within", type=float, metavar="TIME", help="add the probability of failing that soon")
    add(
        "--risk",
        type=float,
        metavar="P",
        help="add a safe wait or, with --until, a plan",
    )
    _add_data(forecast)
    add = forecast.section("output")
    _add_output(add)
    add("--report", metavar="FILE.html", help="for paths: write a page that leads with the parts")


def _add_questions(add: Any, methods: str) -> None:
    add(
        "--at", action="append", metavar="COLUMN=VALUE", help="covariates; a load may be a spectrum"
    )
    add("--geometry", metavar="SHAPE", help="of a cracked part, as in 'edge-crack(0.1)'")
    add("--threshold", type=float, metavar="VALUE", help="the value at which a path fails")
    add("--failure", type=int, metavar="K", help="which failure of a system to forecast")
    add("--inspections", type=_numbers, metavar="T,T", help="add the chance of failing unfound")
    add("--until", type=float, metavar="TIME", help="up to which that chance counts")
    add("--detection", metavar="CURVE", help="if not the model's: 'lognormal(2, 0.4)', or FILE.nc")
    add("--repair-size", type=float, metavar="VALUE", help="a find removes a part only above this")
    add(
        "--usage",
        metavar="COLUMN",
        help="or a number: time that a part runs up in a unit of --within",
    )
    add("--level", type=float, default=0.95, metavar="P", help="of the bounds; by default 0.95")
    add("--method", help=f"for a fit: {methods}")
    add("--replicates", type=int, metavar="N", help="of the bootstrap")
    add("--seed", type=_whole, metavar="N", help="of the sampler and the bootstrap")


def _add_data(command: _Parser) -> None:
    add = command.section("columns")
    for keyword, text in COLUMNS.items():
        add(f"--{keyword.replace('_', '-')}", metavar="COLUMN", help=text)
    add("--codes", metavar="CODE=FATE,...", help="other statuses, as in 2=failed,1=censored")
    add("--as-of", metavar="DATE", help="with --since: when units with no date were still working")
    add("--birth-law", metavar="LAW", help="SciPy's, as in 'expon(scale=30)'")
    add("--window", metavar="SHAPE", help="that was searched: 'rectangle(4, 3)' or 'disc(2)'")
    add("--history", metavar="FILE", help="a table of covariates that change between readings")
    add("--fixed", choices=("time", "value"), help="which of a path's two was set in advance")
    add("--destructive", action="store_true", help="in place of --unit: each row is a specimen")
    add("--all-failed", action="store_true", help="in place of --failed: every life is a failure")
    add("--one-unit", action="store_true", help="in place of --unit: the file is one specimen")
    add("--wide", action="store_true", help="a column for each unit, beside --time or --value")
    add("--units", metavar="A,B", help="with --wide: the units' columns, if there are others")
    add = command.section("a table of shipments and returns")
    add("--shipped", metavar="COLUMN", help="the numbers shipped; the other columns are returns")
    add("--period", metavar="COLUMN", help="when they were shipped; by default the first column")
    add("--returns", metavar="A,B", help="the columns of returns, if there are others")
    add("--ages", choices=("intervals", "exact"), help="of the returns; by default intervals")
    add("--warranty", type=_whole, metavar="N", help="the periods for which a return counts")
    add(
        "--layout",
        choices=("calendar", "age"),
        help="of the columns, if the table does not show it",
    )
    _add_reading(command)


def _add_survival(command: _Parser) -> None:
    add = command.section()
    add("file", metavar="FILE", help="a CSV, text or xlsx file; - is standard input")
    add("--by", metavar="COLUMN", help="a curve for each group, and the log-rank test")
    add(
        "--cox",
        metavar="A,B",
        help="a Cox regression on these, and its test of proportional hazards",
    )
    add("--ties", choices=("efron", "breslow"), help="with --cox; by default efron")
    add(
        "--times", type=_numbers, metavar="T,T", help="the survival at these; by default the median"
    )
    add("--level", type=float, default=0.95, metavar="P", help="of the bounds; by default 0.95")
    add("--figure", metavar="FILE.png", help="draw the curves or, with --cox, the effects in time")
    add("--json", action="store_true", help="print JSON in place of text")
    _add_data(command)


def _add_detection(command: _Parser) -> None:
    add = command.section()
    add("file", metavar="FILE", help="a row for each trial")
    add("--size", required=True, metavar="COLUMN", help="the true size of the crack")
    add("--found", metavar="COLUMN", help="whether it was found; A,B for several inspectors")
    add("--signal", metavar="COLUMN", help="with --decision, in place of --found")
    add("--decision", type=float, metavar="VALUE", help="the signal above which it is a find")
    add("--floor", type=float, metavar="VALUE", help="the least signal that can be read")
    add("--saturation", type=float, metavar="VALUE", help="the greatest")
    add("--log-signal", action="store_true", help="its logarithm is linear in the log size")
    add("--crack", metavar="COLUMN", help="labels a crack that was scored several times")
    add("--ceiling", type=float, metavar="P", help="by default it is estimated if misses show one")
    add("--model", help="by default log-logistic; lognormal gives the probit")
    add("--save", metavar="FILE.nc", help="keep the curve, for --detection")
    add("--figure", metavar="FILE.png", help="draw the curve")
    add("--json", action="store_true", help="print JSON in place of text")
    _add_reading(command)


def _add_reading(command: _Parser) -> None:
    add = command.section("reading the file (only if a message asks)")
    add("--encoding", help="such as cp1251")
    add("--delimiter", metavar="CHARACTER", help="also tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help=". or ,")
    add("--day-first", action="store_const", const=True, help="03/04/2021 is in April")
    add("--month-first", action="store_const", const=False, dest="day_first", help="it is in March")
    add("--sheet", help="a name or a number")
    add("--header-row", type=_whole, metavar="ROW", help="0 for none")
    add("--skip-rows", type=_rows, action="extend", metavar="ROW,ROW", help="not data")


def _add_output(add: Any) -> None:
    add("--json", action="store_true", help="print JSON in place of text")
    add("--csv", metavar="FILE.csv", help="write the forecasts for a spreadsheet")


def _numbers(text: str) -> list[float]:
    if re.search(r"(^|,)(\d+,000|0,\d+$)", text):
        raise argparse.ArgumentTypeError(
            f"commas separate the numbers, so write {text!r} with a point and no thousands mark"
        )
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers between commas") from None


def _whole(text: str) -> int:
    if not re.fullmatch(r"\s*[0-9]{1,18}\s*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0")
    return int(text)


def _rows(text: str) -> list[int]:
    return [_whole(part) for part in text.split(",")]
