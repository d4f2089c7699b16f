"""Build decision diagrams: from a threshold, from paths or cuts, from a truth table, from others."""

import sys
from collections.abc import Iterable, Sequence

import numpy as np

from wearout.systems.diagram import FAILED, FIRST, WORKS, Diagram

#: The most steps spent on one diagram, and the most cells in its tables.
MOST_STEPS = 2_000_000


class TooTangledError(ValueError):
    """The diagram would be too large."""

    def __init__(self) -> None:
        super().__init__(
            "This structure is too tangled to evaluate exactly in this order of its components. "
            "List those that work together next to each other, or build it from smaller blocks."
        )


class Builder:
    """The nodes of reduced ordered binary decision diagrams (Bryant, 1986), each stored once."""

    def __init__(self, budget: int = MOST_STEPS) -> None:
        self.nodes = [(sys.maxsize, FAILED, FAILED), (sys.maxsize, WORKS, WORKS)]
        self.chosen: dict[tuple[int, int, int], int] = {}
        self.budget = budget

    def _branches(self, node: int, level: int) -> tuple[int, int]:
        own, low, high = self.nodes[node]
        return (low, high) if own == level else (node, node)

    def choose(self, level: int, low: int, high: int) -> int:
        """The function that is ``high`` if the component at this level works, and else ``low``."""
        # A stack of our own, because a diagram may be deeper than Python may recurse.
        waiting, chosen = [(level, low, high)], self.chosen
        while waiting:
            key = _, off, on = waiting[-1]
            top = min(level, self.nodes[off][0], self.nodes[on][0])
            offs, ons = self._branches(off, top), self._branches(on, top)
            if off == on:
                chosen[key] = off
            elif top == level:
                chosen[key] = self._node(level, offs[0], ons[1])
            else:
                halves = [(level, offs[0], ons[0]), (level, offs[1], ons[1])]
                if missing := [half for half in halves if half not in chosen]:
                    waiting += missing
                    continue
                chosen[key] = self._node(top, chosen[halves[0]], chosen[halves[1]])
            waiting.pop()
            if len(chosen) > self.budget:
                raise TooTangledError
        return chosen[level, low, high]

    def _node(self, level: int, low: int, high: int) -> int:
        if low == high:
            return low
        if (level, low, high) not in self.chosen:
            self.chosen[level, low, high] = len(self.nodes)
            self.nodes.append((level, low, high))
        return self.chosen[level, low, high]

    def graft(self, outer: Diagram, inner: Sequence[tuple[Diagram, Sequence[int]]]) -> int:
        """A structure of structures. Each inner one comes with the levels of its components."""
        below = [FAILED, WORKS]
        for lows, highs, (diagram, levels) in reversed(
            list(zip(outer.low.tolist(), outer.high.tolist(), inner, strict=True))
        ):
            below = [FAILED, WORKS] + [
                self._copy(diagram, levels, below[low], below[high])
                for low, high in zip(lows, highs, strict=True)
            ]
        return below[FIRST]

    def _copy(self, diagram: Diagram, levels: Sequence[int], failed: int, works: int) -> int:
        """A diagram that leads on to two nodes, in place of its outcomes."""
        if failed == works:
            return failed
        below = [failed, works]
        for lows, highs, level in reversed(
            list(zip(diagram.low.tolist(), diagram.high.tolist(), levels, strict=True))
        ):
            below = [failed, works] + [
                self.choose(level, below[low], below[high])
                for low, high in zip(lows, highs, strict=True)
            ]
        return below[FIRST]

    def diagram(self, root: int, size: int) -> Diagram:
        """The tables of the function at a node, over ``size`` components."""
        levels, states, width = [], [root], 1
        for level in range(size):
            numbers = {FAILED: FAILED, WORKS: WORKS}
            levels.append(
                [
                    [
                        numbers.setdefault(node, len(numbers))
                        for node in self._branches(state, level)
                    ]
                    for state in states
                ]
            )
            states = list(numbers)[FIRST:]
            width = max(width, len(states))
            if size * width > MOST_STEPS:
                raise TooTangledError
        return Diagram.of(levels)


def at_least(k: int, size: int) -> Diagram:
    """The structure that works while ``k`` of its components do."""
    builder = Builder()
    # ``needing[j]`` is the node at which j more must work. Counts that cannot occur are skipped.
    needing = {0: WORKS}
    for level in reversed(range(size)):
        needing = {0: WORKS} | {
            more: builder.choose(level, needing.get(more, FAILED), needing[more - 1])
            for more in range(max(1, k - level), min(k, size - level) + 1)
        }
    return builder.diagram(needing[k], size)


def from_sets(sets: Iterable[Iterable[int]], outcome: int, size: int, budget: int) -> Diagram:
    """The structure with these paths, if the outcome is `WORKS`, or else with these cuts."""
    builder, root = Builder(budget), 1 - outcome
    for members in sorted(map(sorted, sets), reverse=True):
        node = outcome
        for level in reversed(members):
            node = builder.choose(level, *((root, node) if outcome == WORKS else (node, root)))
        root = node
    return builder.diagram(root, size)


def from_table(works: np.ndarray) -> Diagram:
    """The structure with this truth table, which has an axis of length 2 for each component."""
    builder, nodes = Builder(), works.ravel().astype(int).tolist()
    for level in reversed(range(works.ndim)):
        nodes = [builder.choose(level, *pair) for pair in zip(nodes[::2], nodes[1::2], strict=True)]
    return builder.diagram(nodes[0], works.ndim)
