"""Connected groups of counties, and how to cut one into parts of a given size.

Every choice is made in the order of the county codes, so the answer never depends on the order of a file.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeAlias

Group: TypeAlias = frozenset[str]
Borders: TypeAlias = Mapping[str, Group]

_STARTS = 6  # Places from which to try growing a part. More gain little, and each costs a pass over the map.


def pieces(members: Iterable[str], borders: Borders, label: Mapping[str, str] | None = None) -> list[Group]:
    """The connected pieces of `members`. With `label`, each piece also has a single label."""
    left, found = set(members), []
    for start in sorted(left):
        if start in left:
            left.remove(start)
            piece = [start]
            for county in piece:
                joined = [other for other in borders[county] & left if label is None or label[other] == label[start]]
                left.difference_update(joined)
                piece += joined
            found.append(frozenset(piece))
    return found


def shared_borders(one: Group, other: Group, borders: Borders) -> int:
    return sum(len(borders[county] & other) for county in one)


def _outward(start: str, borders: Borders) -> list[str]:
    """Everything that can be reached from `start`, nearest first."""
    order, seen = [start], {start}
    for county in order:
        order += sorted(borders[county] - seen)
        seen |= borders[county]
    return order


def cuts(blocks: list[Group], borders: Borders, size: Callable[[Group], float]) -> Iterator[Group]:
    """Parts of a connected group, made of whole `blocks`, that are connected and leave the rest connected."""
    block = {min(counties): counties for counties in blocks}
    name = {county: first for first, counties in block.items() for county in counties}
    touching = {
        first: frozenset(name[other] for county in counties for other in borders[county] if other in name) - {first}
        for first, counties in block.items()
    }

    def counties_of(names: Iterable[str]) -> Group:
        return frozenset().union(*(block[first] for first in names))

    # Growing from the rim keeps both sides compact.
    rim = _outward(min(block), touching)[::-1]
    across = _outward(rim[0], touching)[::-1]
    for start in dict.fromkeys([rim[0], across[0], *across[:: max(1, len(across) // (_STARTS - 2))]]):
        rest = frozenset(block)
        for taken in _outward(start, touching):
            if taken in rest and len(rest) > 1:
                # Whatever the growing part cuts off from the main body goes with it.
                split = pieces(rest - {taken}, touching)
                rest = split[0] if len(split) == 1 else max(split, key=lambda names: size(counties_of(names)))
                yield counties_of(block.keys() - rest)
