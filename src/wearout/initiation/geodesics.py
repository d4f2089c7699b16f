"""The longest shortest path through each connected set of pixels."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

#: With steps to the 8 neighbours alone an oblique line is up to 8% too long; with these, 1.3%.
_REACH = 3
_STEPS = [
    (down, right)
    for down in range(_REACH + 1)
    for right in range(-_REACH, _REACH + 1)
    if math.gcd(down, right) == 1 and (down, right) > (0, 0)
]


def longest_paths(labels: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """For the labels 1, 2, ...: the length, and the row and the column of each of the two ends."""
    pixels = np.argwhere(labels)
    pixels = pixels[np.argsort(labels[*pixels.T], kind="stable")]
    graph, edges = _graph(labels, pixels), np.cumsum(np.bincount(labels[*pixels.T]))
    for first, last in itertools.pairwise(edges):
        length, ends = _diameter(graph[first:last, first:last])
        yield length, pixels[first + np.sort(ends)]


def _graph(labels: np.ndarray, pixels: np.ndarray) -> sparse.csr_array:
    """Joins two pixels wherever the straight step between them stays in their set."""
    padded, own = np.pad(labels, _REACH), labels[*pixels.T]
    numbers = np.zeros(padded.shape, np.int32)
    numbers[*(pixels + _REACH).T] = np.arange(len(pixels))

    def inside(offset: np.ndarray) -> np.ndarray:
        return padded[*(pixels + _REACH + offset.astype(int)).T] == own

    starts, ends, lengths = [], [], []
    for step in map(np.array, _STEPS):
        clear = inside(step)
        # Each row and each column that the step crosses must be cracked next to the crossing.
        for span in np.abs(step):
            for k in range(1, span):
                clear &= inside(np.floor(step * k / span)) | inside(np.ceil(step * k / span))
        starts.append(np.flatnonzero(clear).astype(np.int32))
        ends.append(numbers[*(pixels[clear] + _REACH + step).T])
        lengths.append(np.full(clear.sum(), np.hypot(*step)))
    pairs = np.concatenate(starts), np.concatenate(ends)
    graph = sparse.csr_array((np.concatenate(lengths), pairs), shape=(len(pixels),) * 2)
    return graph + graph.T


def _diameter(graph: sparse.csr_array) -> tuple[float, list[int]]:
    """The exact diameter and its ends, by Takes and Kosters's bounds on each eccentricity."""
    size = graph.shape[0]
    least, most = np.zeros(size), np.full(size, np.inf)
    best, ends, source = 0.0, [0, 0], 0
    for search in range(size):
        distance = csgraph.dijkstra(graph, indices=source)
        reach = distance.max()
        if reach > best:
            best, ends = float(reach), [source, int(np.argmax(distance))]
        least = np.maximum(least, np.maximum(distance, reach - distance))
        most = np.minimum(most, reach + distance)
        open_ = np.flatnonzero(most > best + 1e-9)
        if not len(open_):
            break
        # A far pixel may raise the record, and a central one rules many others out.
        source = int(open_[np.argmin(least[open_]) if search % 2 else np.argmax(most[open_])])
    return best, ends
