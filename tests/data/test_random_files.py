"""The bundled tables, saved in random mixes of the forms that people use."""

import csv
import datetime
import io
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest

import wearout as wo

TABLES = {
    "air_conditioning_intervals": (wo.Lifetimes, {"time": "hours"}),
    "alloy_a": (wo.Paths, {"unit": "specimen", "time": "cycles", "value": "crack_length_in"}),
    "aluminium_wire_fatigue": (wo.Lifetimes, {"time": "cycles_to_failure"}),
    "automotive_field_failures": (wo.Lifetimes, {"time": "mileage", "failed": "failed"}),
    "ball_bearings": (wo.Lifetimes, {"time": "million_revolutions"}),
    "electric_lamps": (
        wo.Lifetimes,
        {"lower": "lower_hours", "upper": "upper_hours", "count": "count"},
    ),
    "insulating_fluid": (wo.Lifetimes, {"time": "minutes"}),
    "lfp_integrated_circuits": (wo.Lifetimes, {"time": "hours", "failed": "failed"}),
    "motorette_insulation": (wo.Lifetimes, {"time": "hours", "failed": "failed"}),
    "turbine_wheel_cracks": (wo.Lifetimes, {"time": "inspection_hours", "failed": "cracked"}),
    "valve_seats": (wo.Events, {"unit": "engine", "time": "days", "failed": "replaced"}),
}
STATUSES = [(1, 0), ("TRUE", "FALSE"), ("yes", "No"), ("F", "S"), ("Failed", "run-out"), (2, 1)]
TITLES = ["Prüfstand 4", "Life test, series 2; 150 °C", "# exported 2021-04-03", "# rig B", ""]
DATES = {"%Y-%m-%d": None, "%d.%m.%Y": None, "%d %b %Y": None, "%d/%m/%Y": True, "%m/%d/%y": False}


class Saved:
    """One table in one random form, with the options that describe that form."""

    def __init__(self, name, rng, path):
        self.rng, self.path, self.options = rng, path, {}
        self.build, keywords = TABLES[name]
        self.keywords = dict(keywords)
        self.frame = wo.datasets.load(name).head(400)
        self.clean = self.build(self.frame, **keywords)
        self.covariates = [column for column in self.frame if column not in keywords.values()]
        self.workbook = rng.random() < 0.15
        self.decimal = self.options["decimal"] = rng.choice(".,")
        self.group = rng.choice(["", "", "." if self.decimal == "," else ",", "\xa0", "'"])
        # Between commas, 8.064 is byte for byte a clean file with another number in it.
        self.delimiter = rng.choice(";\t " if self.group == "." else ",;\t ")
        self.exponent = rng.random() < 0.2
        self.typed = self.workbook and rng.random() < 0.7
        frame = self.reshape(self.frame.astype(object))
        restyle = rng.choice([str, str.upper, str.title, lambda head: head.replace("_", " ")])
        rows = [[restyle(str(head)) for head in frame]]
        rows += [[self.spell(cell) for cell in row] for row in frame.to_numpy().tolist()]
        (self.save_workbook if self.workbook else self.save_text)(rows)

    def spell(self, cell):
        if isinstance(cell, str) or pd.isna(cell):
            return cell if isinstance(cell, str) else ""
        return cell if self.typed else self.numeral(cell)

    def numeral(self, number):
        text = f"{number:.9E}" if self.exponent else f"{number:,}"
        return text.translate({ord(","): self.group, ord("."): self.decimal})

    def reshape(self, frame):
        rng, keywords = self.rng, self.keywords
        time, status, form = keywords.get("time"), keywords.get("failed"), rng.random()
        if self.build is wo.Paths and form < 0.5:
            self.build, self.keywords = wo.Paths.from_wide, {"time": time}
            wide = frame.pivot(index=time, columns=keywords["unit"], values=keywords["value"])
            return wide.reset_index().astype(object)
        if status and self.build is wo.Lifetimes and form < 0.3:
            bound = rng.choice(["{}+", ">{}", "> {}"])
            pairs = zip(frame[time], frame.pop(keywords.pop("failed")), strict=True)
            frame[time] = [t if failed else bound.format(self.numeral(t)) for t, failed in pairs]
            return frame
        if time and form > 0.7 and all(t == int(t) and t < 15_000 for t in frame[time]):
            style = rng.choice(list(DATES))
            self.options["day_first"], keywords["since"] = DATES[style], "installed"
            starts = [
                datetime.date(2001, 3, 4) + datetime.timedelta(rng.randrange(9))
                for _ in frame[time]
            ]
            frame["installed"] = [start.strftime(style) for start in starts]
            ends = (s + datetime.timedelta(t) for s, t in zip(starts, frame[time], strict=True))
            frame[time] = [end.strftime(style) for end in ends]
        if status:
            yes, no = rng.choice(STATUSES)
            frame[status] = [yes if failed else no for failed in frame[status]]
            if yes == 2:
                self.options["codes"] = {2: "failed", 1: "censored"}
        return frame

    def scatter(self, rows):
        for _ in range(self.rng.randrange(3)):
            blank = self.rng.choice([[], [""] * len(rows[0])])
            rows.insert(self.rng.randrange(1, len(rows) + 1), blank)
        return rows

    def save_workbook(self, rows):
        book, margin = openpyxl.Workbook(), [None] * self.rng.randrange(3)
        page = book.create_sheet("Data", self.rng.randrange(2))
        for title in self.rng.sample(TITLES, self.rng.randrange(3)):
            page.append([title])
        for row in self.scatter(rows):
            page.append(margin + row)
        book.save(self.path)

    def save_text(self, rows):
        rng, delimiter = self.rng, self.delimiter
        if delimiter == " ":
            rows = [[cell or "NA" for cell in row] for row in rows]
        else:
            pad, gap = rng.choice(["", " "]), rng.randrange(2 * len(rows[0]) + 2)
            rows = [[pad + cell + pad for cell in row] for row in rows]
            if gap <= len(rows[0]):
                rows = [[*row[:gap], "", *row[gap:]] for row in rows]
            rows = self.scatter(rows)
        stream = io.StringIO()
        stream.writelines(title + "\n" for title in rng.sample(TITLES, rng.randrange(3)))
        quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(stream, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(
            rows
        )
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
        text = stream.getvalue().replace("\n", rng.choice(["\n", "\r\n", "\r"]))
        self.path.write_bytes(text.encode(encoding))
        self.options["encoding"] = encoding

    def read(self):
        """Read the file as a user would: give an option only when a message asks for it."""
        given = {}
        while True:
            reading = {option: value for option, value in given.items() if option != "codes"}
            codes = {"codes": given["codes"]} if "codes" in given else {}
            try:
                return self.build(wo.read_table(self.path, **reading), **self.keywords, **codes)
            except (wo.DataError, wo.WearoutWarning) as error:
                asked = [o for o in self.options if f"{o}=" in str(error) and o not in given]
                if not asked:
                    raise
                given[asked[0]] = self.options[asked[0]]


def test_every_bundled_table_takes_part():
    assert sorted(TABLES) == wo.datasets.names()


@pytest.mark.parametrize("name", TABLES)
def test_any_form_gives_the_clean_result_or_names_the_option_that_does(name, tmp_path):
    for seed in range(30):
        saved = Saved(name, random.Random(f"{name} {seed}"), tmp_path / f"{seed}.dat")
        data = saved.read()
        for field in ("lower", "upper", "count", "units", "unit", "time", "value", "failed"):
            if hasattr(saved.clean, field):
                expected = getattr(saved.clean, field)
                np.testing.assert_array_equal(getattr(data, field), expected, f"seed {seed}")
        for column in saved.covariates:
            np.testing.assert_array_equal(data.table[column], saved.frame[column], f"seed {seed}")
