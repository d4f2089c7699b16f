"""Save a result, and load it again."""

import os
from functools import cache
from typing import Any

from wearout import __version__, errors
from wearout.contract import Model
from wearout.errors import DataError
from wearout.results import Fits, Result
from wearout.results.result import check_model
from wearout.storage import container, evidence, superseded
from wearout.storage.data import pack_data, unpack_data
from wearout.storage.models import another_model, pack_model, unpack_declaration, unpack_model
from wearout.storage.results import KINDS, Record
from wearout.storage.values import pack, unpack

# Why a group has no fit, by the name in a file. A subclass comes before its bases.
_ERRORS = {
    "not identified": errors.NotIdentifiedError,
    "no maximum": errors.NoMaximumError,
    "bad data": errors.DataError,
    "not verified": errors.FitError,
}


def save(result: Result | Fits, path: str | os.PathLike[str]) -> None:
    """Write a result to one netCDF file. If that fails, any old file is left whole."""
    if (whole := vars(result).get("_as_saved")) is not None:
        record = whole["result"]
        return container.write(path, whole, f"{record['kind']}: {record['model']['text']}")
    writer = _Writer()
    record = writer.groups(result) if isinstance(result, Fits) else writer.result(result)
    title = f"{record['kind']}: {record['model']['text']}"
    return container.write(path, {"result": record, "data": writer.data}, title)


def load(path: str | os.PathLike[str], model: Model | None = None, *, birth_law: Any = None) -> Any:
    """A result that ``save`` wrote, with the same forecasts. Nothing is fitted again.

    A file holds no code, and loading runs none from it. The model is checked against the saved
    log-likelihood, so another one cannot pass for it. If a later release has corrected the model,
    the result opens with a warning: it has its data, estimates and summary, but does not forecast.

    Args:
        path: The file.
        model: The model as it was given to `fit`, if any part of it is your own.
        birth_law: The data's law of births, if that is not one of SciPy's by name.

    Returns:
        What was saved: a `Fit`, a `Posterior`, another `Result`, or `Fits`.

    Raises:
        DataError: If the file is damaged, foreign or of a newer format, or if the model is missing
            or is not the saved one.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "pumps.nc")
        ...     wo.fit(wo.Exponential(), wo.Lifetimes(time=[10, 30])).save(path)
        ...     round(wo.load(path).params["scale"], 6)
        20.0
    """
    own = None if model is None else check_model(model)
    whole = container.read(path)
    try:
        reader, record = _Reader(whole["data"], own, birth_law), whole["result"]
        found = reader.groups(record) if record["kind"] == "groups" else reader.result(record)
    except DataError:
        raise
    except container.DAMAGE as error:
        raise DataError(
            f"The saved result {os.fspath(path)!r} holds something that wearout {__version__} "
            f"cannot read ({type(error).__name__}: {error}). If a newer release saved it, upgrade."
        ) from error
    if reader.notices:
        # Such a result cannot be checked against its model, so it is saved again as it was read.
        vars(found)["_as_saved"] = whole
        errors.warn(reader.notices[0])
    return found


class _Writer:
    """Turns results into records, storing each data set once."""

    def __init__(self) -> None:
        self.data: list[Record] = []
        self._places: dict[int, int] = {}

    def place_of(self, data: Any) -> int:
        if id(data) not in self._places:
            self._places[id(data)] = len(self.data)
            self.data.append(pack_data(data))
        return self._places[id(data)]

    def result(self, result: Result) -> Record:
        name = next((name for name, kind in KINDS.items() if type(result) is kind.cls), None)
        if name is None:
            raise TypeError(f"A result of the class {type(result).__name__} cannot be saved.")
        model, data = result.model, result.data
        own, probes = KINDS[name].pack(result)
        return {
            "kind": name,
            "revision": superseded.REVISION,
            "data": None if data is None else self.place_of(data),
            "model": pack_model(model, self.place_of),
            "coefficients": [c.name for c in model.coefficients()],
            "estimate": result.uncertainty.vector,
            **own,
            "evidence": evidence.gather(model, data, probes),
        }

    def groups(self, fits: Fits) -> Record:
        def group(label: Any, outcome: Any) -> Record:
            if not isinstance(outcome, Exception):
                return {"label": pack(label, str), "result": self.result(outcome)}
            status = next(name for name, kind in _ERRORS.items() if isinstance(outcome, kind))
            return {"label": pack(label, str), "status": status, "message": str(outcome)}

        return {
            "kind": "groups",
            "model": pack_model(fits.model, self.place_of),
            "by": fits.by,
            "groups": [group(*pair) for pair in fits.outcomes.items()],
        }


class _Reader:
    """Turns records into results, building each data set once."""

    def __init__(self, data: list[Record], own: Model | None, birth_law: Any) -> None:
        self.own, self.own_law = own, birth_law is not None
        self.data_at = cache(lambda place: unpack_data(data[place], birth_law))
        self.notices: list[str] = []

    def result(self, record: Record) -> Result:
        data = None if record["data"] is None else self.data_at(record["data"])
        saved, unpack_result = record["model"], KINDS[record["kind"]].unpack
        older, model = record.get("revision", 0) < superseded.REVISION and not self.own_law, None
        try:
            model = self._bound(saved, data, record["coefficients"])
            cause = evidence.objection(model, data, record)
        except (ValueError, TypeError) as error:
            declared = unpack_declaration(saved, self.data_at, self.own)
            if not (older and type(declared).__name__ == saved["class"]):
                raise
            cause = f"Today it is refused: {error.__cause__ or error}"
        else:
            untested = self.own is not None and "at" not in record["evidence"]
            if cause is None and untested and type(model).__name__ != saved["class"]:
                cause = "With no data to test it on, it must be of the same class."
            if cause is None:
                return unpack_result(record, model, data)
            if older and (
                superseded.means_the_same(model, record)
                or (self.own is None and evidence.is_shifted(model, data, record))
            ):
                return unpack_result(record | {"outdated": True}, model, data)
            if not (older and self._may_be_corrected(model, record)):
                raise self._refusal(model, saved, cause)
            if record["kind"] == "assumed" and not evidence.other_parameters(model, record):
                return unpack_result(record, model, data)  # Its values were never estimates.
        if model is None or evidence.other_parameters(model, record):
            model = superseded.AsSaved(unpack_declaration(saved, self.data_at, self.own), record)
        self.notices.append(superseded.notice(saved["text"], cause))
        return unpack_result(record, model, data, self.notices[-1])

    def _bound(self, saved: Record, data: Any, names: list[str]) -> Model:
        model = unpack_model(saved, self.data_at, self.own)
        if absent := [name for name in model.machinery.optional_parts if name not in names]:
            model = model.machinery.without(*absent)
        model = model.without_data() if data is None else model
        return model if model.machinery.is_bound else model.bind(data)

    def _may_be_corrected(self, model: Model, record: Record) -> bool:
        same_class = type(model).__name__ == record["model"]["class"]
        return same_class and superseded.may_be_corrected(model)

    def _refusal(self, model: Model, saved: Record, cause: str) -> DataError:
        if self.own is not None:
            return another_model(self.own, saved, cause)
        if self.own_law:
            return DataError(f"The law of births is not the one that was saved. {cause}")
        return DataError(
            f"In wearout {__version__}, {model!r} is not the model that was saved. {cause} Fit it "
            "again, or load the file with the release that saved it."
        )

    def groups(self, record: Record) -> Fits:
        outcomes: dict[Any, Any] = {
            unpack(group["label"]): self.result(group["result"])
            if "result" in group
            else _ERRORS[group["status"]](group["message"])
            for group in record["groups"]
        }
        return Fits(unpack_model(record["model"], self.data_at, self.own), record["by"], outcomes)
