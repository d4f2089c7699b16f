"""Cracks of known length, drawn into images."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from scipy.sparse import csgraph

import wearout as wo
from wearout.initiation import geodesics


def line(start, length, degrees):
    angle = np.radians(degrees)
    return np.linspace(start, start + length * np.array([np.cos(angle), np.sin(angle)]), 2000)


def arc(centre, radius, radians):
    angles = np.linspace(0, radians, 2000)
    return centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def drawn(curves, noise=0.0, width=0.0, shape=(300, 400)):
    """Grey 0.3 on 0.7. A crack is a pixel wide, or else ``width``."""
    sound = np.ones(shape, bool)
    for curve in curves:
        sound[*curve[:, ::-1].astype(int).T] = False
    cracked = ndimage.distance_transform_edt(sound) <= width / 2
    return np.where(cracked, 0.3, 0.7) + np.random.default_rng(0).normal(0, noise, shape)


CURVES = [
    line((20.5, 20.5), 250, 9),
    line((30.5, 80.5), 180, 22.5),
    arc((300.5, 150.5), 60, 2.5),
    line((30.5, 170.5), 110, 45),
    line((380.5, 20.5), 70, 90),
    line((200.5, 280.5), 40, -70),
]
LENGTHS = np.array([250, 180, 150, 110, 70, 40])


@pytest.mark.parametrize(
    ("noise", "width", "options"),
    [(0, 0, {}), (0.04, 0, {}), (0.04, 0, {"threshold": 0.5}), (0.12, 2, {"smooth": 1})],
)
def test_drawn_cracks_are_recovered(noise, width, options):
    found = wo.find_cracks(drawn(CURVES, noise, width), pixel=0.01, **options)
    assert len(found) == len(CURVES)
    # Each end lies within a pixel, and a wide crack reaches half its width beyond it.
    assert (np.abs(100 * found.length - LENGTHS) <= 0.013 * LENGTHS + 1.5 + width).all()
    for crack, curve in zip(found.itertuples(), CURVES, strict=True):
        ends = 100 * np.array([[crack.x_start, crack.y_start], [crack.x_end, crack.y_end]])
        assert min(np.abs(e - curve[[0, -1]]).max() for e in (ends, ends[::-1])) <= 1 + width
        np.testing.assert_allclose([100 * crack.x, 100 * crack.y], curve.mean(axis=0), atol=3)
    points = wo.Points(found, x="x", y="y", window=found.attrs["window"])
    assert wo.fit(wo.SpatialPoisson(), points).params["intensity"] == pytest.approx(6 / 12)


@pytest.mark.parametrize("smooth", [0, 2])
def test_noise_alone_is_no_crack(smooth):
    found = wo.find_cracks(np.random.default_rng(1).normal(0.7, 0.1, (300, 400)), smooth=smooth)
    assert found.empty
    assert "length" in found


def test_uneven_light_is_levelled():
    image = drawn(CURVES, 0.03) + np.linspace(-0.5, 0.5, 400)
    found = wo.find_cracks(image, background=31)
    np.testing.assert_allclose(found.length, wo.find_cracks(drawn(CURVES)).length, atol=1.5)


def test_the_length_is_the_longest_of_all_shortest_paths():
    labels = ndimage.label(np.random.default_rng(0).random((40, 40)) < 0.38, np.ones((3, 3)))[0]
    pixels = np.argwhere(labels)
    distances = csgraph.floyd_warshall(geodesics._graph(labels, pixels))
    for label, (length, _) in enumerate(geodesics.longest_paths(labels), 1):
        own = labels[*pixels.T] == label
        assert length == pytest.approx(distances[np.ix_(own, own)].max())


def test_a_path_does_not_jump_a_gap():
    image = np.ones((9, 40))
    image[3, :30] = image[5, :30] = image[4, 30] = 0
    (crack,) = wo.find_cracks(image).itertuples()
    assert crack.length == pytest.approx(60, abs=1)
    assert (crack.size, crack.at_edge, crack.x_start, crack.x_end) == (61, True, 0.5, 0.5)


def test_files_colours_and_bright_cracks(tmp_path):
    grey = (255 * drawn(CURVES[:2], 0.03)).astype(np.uint8)
    Image.fromarray(np.dstack([grey] * 3)).save(tmp_path / "colour.png")
    Image.fromarray(257 * grey.astype(np.uint16)).save(tmp_path / "deep.png")
    expected = wo.find_cracks(grey, 127.5).length.tolist()
    assert wo.find_cracks(tmp_path / "colour.png", 127.5).length.tolist() == expected
    assert wo.find_cracks(tmp_path / "deep.png", 32768).length.tolist() == expected
    assert wo.find_cracks(255 - grey, 127.5, bright=True).length.tolist() == expected


def test_growing_cracks_become_paths():
    def surface(*spans):
        image = np.ones((30, 100))
        for row, start, end in spans:
            image[row, start : end + 1] = 0
        return image

    images = {
        30: surface((5, 10, 70), (20, 5, 90)),
        10: surface((5, 10, 30), (5, 50, 60)),
        20: surface((5, 10, 35), (5, 45, 60), (20, 20, 70)),
    }
    table = wo.track_cracks(images)
    assert table.groupby("crack").length.agg(list).to_dict() == {
        1: [20, 25, 60],
        2: [10, 15],
        3: [50, 85],
    }
    assert table.merged.tolist() == [False, False, True, False, False, False, False]
    assert (
        repr(wo.Paths(table, unit="crack", time="time", value="length"))
        == "Paths: 3 units, 7 readings"
    )
    broken = {1: surface((5, 10, 60)), 2: surface((5, 10, 40), (5, 45, 60)), 3: surface((5, 5, 65))}
    assert not wo.track_cracks(broken).merged.any()


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: wo.find_cracks(np.ones(9)), "rows and columns"),
        (lambda: wo.find_cracks([[1, np.nan]]), "row 0, column 1"),
        (lambda: wo.find_cracks(drawn(CURVES), 128), "run from 0.3 to 0.7"),
        (lambda: wo.find_cracks(np.ones((9, 9)), pixel=0), "above 0"),
        (lambda: wo.find_cracks(__file__), "not an image file"),
        (lambda: wo.track_cracks([np.ones((9, 9))]), "mapping"),
        (lambda: wo.track_cracks({1: np.ones((9, 9)), 2: np.ones((9, 8))}), "same area"),
    ],
)
def test_slips_are_named(act, message):
    with pytest.raises(ValueError, match=message):
        act()
