"""Cracks in grey images of a surface."""

import os
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from wearout.data import Rectangle
from wearout.errors import DataError
from wearout.initiation.geodesics import longest_paths

#: In sds of the noise: how dark a crack must be somewhere, and how dark along its edge.
_CORE, _EDGE = 5.0, 3.0
_LUMINANCE = np.array([0.299, 0.587, 0.114])


def find_cracks(
    image: Any,
    threshold: float | None = None,
    *,
    pixel: float = 1.0,
    min_size: int = 5,
    smooth: float = 0.0,
    background: float | None = None,
    bright: bool = False,
) -> pd.DataFrame:
    """The cracks in an image, longest first: connected sets of pixels darker than a threshold.

    The table has the centre (``x``, ``y``), the ``size`` as an area, the ``length`` of the longest
    shortest path through the set, that path's ends, and whether the crack is cut off ``at_edge``.
    The origin is the top left corner, and ``y`` runs down. The table's ``attrs`` hold the
    ``"threshold"`` and the ``"window"`` for `Points`.

    Args:
        image: An array of grey levels or of colours, or the path of an image file.
        threshold: In the image's own grey levels. By default it lies midway between the surface and
            the cracks, but clear of the noise. That needs most of the surface to be sound.
        pixel: The side of a pixel, in the unit of length that you want.
        min_size: Sets of fewer pixels are left out.
        smooth: The standard deviation, in pixels, of a blur that keeps noise from breaking cracks up.
        background: For uneven light: a width in pixels, well above that of a crack, over which the
            brightness is levelled.
        bright: Whether cracks are brighter than the surface, as under fluorescent penetrant.

    Examples:
        >>> image = np.ones((20, 40))
        >>> image[8, 5:26] = 0
        >>> wo.find_cracks(image, pixel=0.1)[["x", "y", "size", "length"]]
              x     y  size  length
        0  1.55  0.85  0.21     2.0
    """
    return examine(image, threshold, pixel, min_size, smooth, background, bright)[0]


def examine(
    image: Any,
    threshold: float | None,
    pixel: float,
    min_size: int,
    smooth: float,
    background: float | None,
    bright: bool,
) -> tuple[pd.DataFrame, np.ndarray]:
    """The table, and an image in which each pixel holds the number of its crack."""
    _check("pixel", pixel, 1e-150, "above 0")
    _check("min_size", min_size, 1, "of at least 1")
    _check("smooth", smooth, 0, "of at least 0")
    sign = -1.0 if bright else 1.0
    grey = sign * _grey(image)
    if background is not None:
        _check("background", background, 3, "of at least 3")
        grey = _levelled(grey, int(background))
    if smooth:
        grey = _blurred(grey, smooth)
    if threshold is None:
        edge, core = _thresholds(grey)
    else:
        _check("threshold", threshold, -np.inf, "of grey")
        edge = core = sign * threshold
    if (share := np.mean(grey < edge)) > 0.5:
        low, high = sorted([sign * grey.min(), sign * grey.max()])
        raise DataError(
            f"A threshold of {sign * edge:g} makes {share:.0%} of the image a crack. Its grey levels "
            f"run from {low:g} to {high:g}."
        )
    labels, count = ndimage.label(grey < edge, np.ones((3, 3)))
    kept = np.bincount(labels.ravel(), minlength=count + 1) >= min_size
    kept &= np.bincount(labels[grey < core], minlength=count + 1) > 0
    labels = (np.cumsum(kept) * kept)[labels]
    table = _measured(labels, pixel).sort_values("length", ascending=False, kind="stable")
    labels = np.append(0, np.argsort(table.index) + 1)[labels]
    table = table.reset_index(drop=True)
    table.insert(0, "crack", table.index + 1)
    window = Rectangle(grey.shape[1] * pixel, grey.shape[0] * pixel)
    table.attrs = {"threshold": float(sign * edge), "window": window}
    return table, labels


def _check(name: str, given: Any, least: float, what: str) -> None:
    if not isinstance(given, Real) or not (np.isfinite(float(given)) and float(given) >= least):
        raise ValueError(f"{name} must be a number {what}, not {given!r}.")


def _grey(image: Any) -> np.ndarray:
    if isinstance(image, str | os.PathLike):
        from PIL import Image, UnidentifiedImageError

        try:
            with Image.open(image) as file:
                image = np.array(
                    file if file.mode[0] in "LIF" and file.mode != "LA" else file.convert("RGB")
                )
        except UnidentifiedImageError:
            raise DataError(f"{os.fspath(image)!r} is not an image file.") from None
    levels = np.asarray(image)
    if levels.dtype.kind not in "fiub":
        raise DataError("An image is an array of numbers, or the path of an image file.")
    if levels.ndim == 3 and levels.shape[2] in (3, 4):
        levels = levels[..., :3] @ _LUMINANCE
    if levels.ndim != 2 or not levels.size:
        raise DataError(
            "An image has rows and columns, and perhaps 3 or 4 colours, not the shape "
            f"{levels.shape}."
        )
    if len(bad := np.argwhere(~np.isfinite(levels))):
        raise DataError(f"The pixel in row {bad[0, 0]}, column {bad[0, 1]} is not a finite number.")
    return levels.astype(float)


def _levelled(grey: np.ndarray, width: int) -> np.ndarray:
    """The image less its local median, taken along each axis in turn. A crack hardly moves that."""
    margin = width // 2
    # An odd reflection carries a slope in the light on beyond the edge.
    light = np.pad(ndimage.uniform_filter(grey, 3), margin, mode="reflect", reflect_type="odd")
    for axis in (0, 1):
        light = np.apply_along_axis(ndimage.median_filter, axis, light, 2 * margin + 1)
    light = light[margin:-margin, margin:-margin]
    return grey - light + np.median(light)


def _blurred(grey: np.ndarray, sigma: float) -> np.ndarray:
    # Beyond the edge lies plain surface. A mirror image would make the noise there larger.
    return ndimage.gaussian_filter(grey, sigma, mode="constant", cval=np.median(grey))


def _thresholds(grey: np.ndarray) -> tuple[float, float]:
    """The grey level of the edge of a crack, and that which a crack must reach somewhere."""
    surface, high = np.quantile(grey, [0.5, 0.8413])
    # The bright side shows the noise, untouched by cracks.
    noise = max(high - surface, 1e-9 * abs(surface))
    core = surface - _CORE * noise
    dark = grey[grey < core]
    if not len(dark):
        return core, core
    edge = min((surface + np.quantile(dark, 0.25)) / 2, surface - _EDGE * noise)
    return edge, min(edge, core)


def _measured(labels: np.ndarray, pixel: float) -> pd.DataFrame:
    rows, columns = np.nonzero(labels)
    own = labels[rows, columns] - 1
    size = np.bincount(own)
    paths = list(longest_paths(labels)) if len(own) else []
    ends = (np.reshape([ends for _, ends in paths], (-1, 2, 2)) + 0.5) * pixel
    rim = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    return pd.DataFrame(
        {
            "x": (np.bincount(own, columns) / size + 0.5) * pixel,
            "y": (np.bincount(own, rows) / size + 0.5) * pixel,
            "size": size * pixel**2.0,
            "length": np.array([length for length, _ in paths]) * pixel,
            "x_start": ends[:, 0, 1],
            "y_start": ends[:, 0, 0],
            "x_end": ends[:, 1, 1],
            "y_end": ends[:, 1, 0],
            "at_edge": np.isin(np.arange(len(size)) + 1, rim),
        }
    )
