"""A failed save costs nothing, and a file that cannot be trusted gets a clear error."""

import os
import pickle
import random

import numpy as np
import pytest
import xarray as xr

import wearout as wo
from wearout.storage import container

DATA = wo.Lifetimes({"hours": [10.0, 30.0], "load": [1, 2]}, time="hours")


@pytest.fixture
def path(tmp_path):
    wo.assume(wo.Exponential(), {"scale": 20}, DATA).save(tmp_path / "saved.nc")
    return tmp_path / "saved.nc"


def edited(path, change):
    whole = container.read(path)
    change(whole["result"])
    container.write(path, whole, "")
    return path


def test_other_programs_read_it_as_netcdf(path):
    with xr.open_dataset(path, engine="scipy") as file:
        assert (file.attrs["wearout_format"], file.attrs["title"]) == (1, "assumed: Exponential()")
        assert file["result_estimate"].values.tolist() == [20]


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file_whole(path, failure, monkeypatch):
    def fail(_):
        raise failure

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        wo.assume(wo.Exponential(), {"scale": 99}).save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_saving_keeps_a_link_and_the_permissions(path):
    path.chmod(0o600)
    (link := path.with_name("latest.nc")).symlink_to(path)
    wo.assume(wo.Exponential(), {"scale": 99}).save(link)
    assert wo.load(path).params["scale"] == 99
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_place_that_cannot_take_a_file_is_named(path):
    with pytest.raises(FileNotFoundError, match=r"folder does not exist.*absent"):
        wo.load(path).save(path.parent / "absent" / "x.nc")
    with pytest.raises(OSError, match="not a file"):
        wo.load(path).save(path.parent)


def test_a_file_cut_anywhere_is_refused(path):
    whole = path.read_bytes()
    for length in range(4, len(whole) - 3, 7):  # The last bytes may be padding.
        path.write_bytes(whole[:length])
        with pytest.raises(wo.DataError, match="cut short"):
            wo.load(path)


def test_a_changed_byte_never_changes_the_result(path):
    whole, rng, refused = path.read_bytes(), random.Random(0), 0
    for _ in range(300):
        content = bytearray(whole)
        content[rng.randrange(len(whole))] ^= 1 << rng.randrange(8)
        path.write_bytes(content)
        try:
            loaded = wo.load(path)
        except wo.DataError:
            refused += 1
        else:
            assert (loaded.params["scale"], loaded.data.lower.tolist()) == (20, [10, 30])
    assert refused > 200


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"hours\n10\n", "not a netCDF file"),
        (pickle.dumps({"scale": 20}), "not a netCDF file"),
        (b"\x89HDF\r\n\x1a\n" + bytes(100), "not a result that wearout saved"),
        (bytes(xr.Dataset({"x": ("n", [1.0])}).to_netcdf(engine="scipy")), "not a result that"),
    ],
    ids=["empty", "csv", "pickle", "netcdf-4", "netcdf"],
)
def test_a_foreign_file_is_refused(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(wo.DataError, match=cause):
        wo.load(path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(wo.DataError, match=r"There is no file .*absent.nc"):
        wo.load(tmp_path / "absent.nc")


def test_a_newer_format_asks_for_an_upgrade(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(container, "FORMAT", 2)
        edited(path, lambda record: None)
    with pytest.raises(wo.DataError, match=r"format 2, from a newer wearout.*upgrade"):
        wo.load(path)


def test_a_likelihood_that_has_changed_is_refused(path):
    def change(record):
        record["evidence"]["log_likelihood"] += 0.001

    assert -2 * np.log(20) - 2 == pytest.approx(-7.991464547)
    with pytest.raises(wo.DataError, match=r"is -7.991464547, and was -7.990464547"):
        wo.load(edited(path, change))


def new(name, *arguments, **keywords):
    return {"class": name, "arguments": list(arguments), "keywords": keywords}


def test_a_file_can_name_only_models_and_runs_no_text(path, tmp_path):
    witness, steps = tmp_path / "ran", tmp_path / "steps.csv"
    steps.write_text("start,load\n0,1\n")
    formula = new("Formula", f"I(open({str(witness)!r}, 'w').close())")
    stepped = new("Exponential", scale=new("Basquin", "load"))
    for change, cause in [
        ({"new": new("read_table", str(steps))}, "does not have"),
        ({"new": new("Exponential", scale=formula)}, "in the formula"),
        ({"new": new("CumulativeExposure", stepped, steps=str(steps))}, "must be in the file"),
        ({"new": new("Exponential"), "then": [["replace"]]}, "unknown step"),
    ]:
        with pytest.raises(wo.DataError, match=cause):
            wo.load(edited(path, lambda record: record["model"].update(change)))  # noqa: B023
    assert not witness.exists()
