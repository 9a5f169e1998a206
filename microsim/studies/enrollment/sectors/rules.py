"""Consolidating counties into sectors, by the rules of the VA report's section II-4."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, islice, product
from string import ascii_uppercase

import pandas as pd

from microsim.studies.enrollment.sectors.county_map import Borders, Group, cuts, pieces, shared_borders

_CUTS_TRIED = 4  # The best cut can leave a side that cannot be cut again, so a few more are kept in hand.


@dataclass(frozen=True)
class Limits:
    """The report's sizes. A county is large, or a sector big enough, by either of its two counts."""

    large_enrollees: float = 7_500
    large_veterans: float = 30_000
    least_enrollees: float = 6_000
    least_veterans: float = 25_000
    most_enrollees: float = 18_000
    target_enrollees: float = 12_000


@dataclass
class Submarket:
    """The counties of one submarket, and the cases in it that the rules do not settle."""

    counties: pd.DataFrame
    borders: Borders
    limits: Limits
    cases: list[tuple[Group, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._enrollees, self._veterans, self.facility, self.puma = (
            self.counties[name].to_dict() for name in ("enrollees", "veterans", "facility", "puma")
        )
        self.zip_cluster, self.large, self.small = (
            frozenset(self.counties.index[self.counties["kind"] == kind]) for kind in ("zip cluster", "large", "small")
        )

    def enrollees(self, group: Group) -> float:
        return math.fsum(self._enrollees[county] for county in group)

    def veterans(self, group: Group) -> float:
        return math.fsum(self._veterans[county] for county in group)

    def big_enough(self, group: Group) -> bool:
        limits = self.limits
        return self.enrollees(group) >= limits.least_enrollees or self.veterans(group) >= limits.least_veterans

    def too_big(self, group: Group) -> bool:
        return self.enrollees(group) > self.limits.most_enrollees

    def sectors(self) -> list[Group]:
        around_large = {county: frozenset([county]) for county in sorted(self.large)}
        of_small: list[Group] = []
        stranded: list[Group] = []
        for piece in pieces(self.small, self.borders):
            if self.big_enough(piece):
                of_small += [sector for group in self._by_facility(piece) for sector in self._divide(group)]
            elif shared_borders(piece, self.large, self.borders):
                self._join_large(piece, around_large)
            else:
                stranded.append(piece)
        self._place_stranded(stranded, of_small, around_large)
        return [*(frozenset([county]) for county in self.zip_cluster), *around_large.values(), *of_small]

    def _by_facility(self, piece: Group) -> list[Group]:
        """Rules 9 and 10: one parent facility a group, with those too small taking a neighbour's."""
        groups = pieces(piece, self.borders, self.facility)
        while short := [group for group in groups if not self.big_enough(group)]:
            least = min(short, key=self.enrollees)
            host = max(
                (group for group in groups if group != least), key=lambda g: shared_borders(least, g, self.borders)
            )
            self.facility |= dict.fromkeys(least, self.facility[min(host)])
            groups = pieces(piece, self.borders, self.facility)
        return groups

    def _divide(self, group: Group) -> list[Group]:
        """Rules 11 to 14: parts near the target size, of whole PUMAs if that can be done."""
        for whole_pumas in (True, False):
            if parts := self._parts(group, whole_pumas, settle=False):
                return parts
        return self._parts(group, whole_pumas=False, settle=True)

    def _parts(self, group: Group, whole_pumas: bool, settle: bool) -> list[Group]:
        """Empty if a part stays too big, unless we `settle` for that."""
        if not self.too_big(group):
            return [group]
        for part in islice(self._best_cuts(group, whole_pumas), _CUTS_TRIED):
            one = self._parts(part, whole_pumas, settle)
            if one and (other := self._parts(group - part, whole_pumas, settle)):
                return one + other
        return [group] if settle else []

    def _best_cuts(self, group: Group, whole_pumas: bool) -> list[Group]:
        blocks: list[Group] = []
        for block in pieces(group, self.borders, self.puma):
            whole = whole_pumas and self.puma[min(block)] and not self.too_big(block)
            blocks += [block] if whole else [frozenset([county]) for county in sorted(block)]
        total = self.enrollees(group)
        wanted = max(2, round(total / self.limits.target_enrollees))
        aim = total * (wanted // 2) / wanted

        def fault(part: Group) -> float:
            size = self.enrollees(part)
            miss = min(abs(size - aim), abs(total - size - aim)) / self.limits.target_enrollees
            # Among cuts of about the right size, the shortest border gives the tidiest shapes.
            return miss + 0.005 * shared_borders(part, group - part, self.borders)

        found = dict.fromkeys(cuts(blocks, self.borders, self.enrollees))
        return sorted((part for part in found if self.big_enough(part) and self.big_enough(group - part)), key=fault)

    def _join_large(self, piece: Group, around_large: dict[str, Group]) -> None:
        """Rule 7: each county goes to a sector that it borders, of its own parent facility if there is one."""
        if self.big_enough(self.small):
            self.cases.append((piece, "joined a large county, being cut off from the submarket's other small ones"))
        left = set(piece)
        while left:
            *_, county, large = min(
                (self.facility[county] != self.facility[large], self.enrollees(sector), county, large)
                for county in left
                for large, sector in around_large.items()
                if self.borders[county] & sector
            )
            around_large[large] |= {county}
            self.facility[county] = self.facility[large]
            left.remove(county)

    def _place_stranded(self, stranded: list[Group], of_small: list[Group], around_large: dict[str, Group]) -> None:
        """Islands, and counties hemmed in by ZIP-cluster ones. The map gives them no connected sector of a size."""
        waiting: list[Group] = []
        for piece in sorted(stranded, key=lambda piece: (self.facility[min(piece)], min(piece))):
            waiting.append(piece)
            if self.big_enough(pooled := frozenset().union(*waiting)):
                of_small.append(self._under_one_facility(pooled, max(waiting, key=self.enrollees)))
                waiting = []
        if not waiting:
            return
        rest = frozenset().union(*waiting)

        def preference(host: Group) -> tuple[bool, float]:
            return self.facility[min(host)] != self.facility[min(rest)], self.enrollees(host)

        if with_room := [sector for sector in of_small if not self.too_big(sector | rest)]:
            host = min(with_room, key=preference)
            of_small[of_small.index(host)] = self._under_one_facility(host | rest, host)
        elif around_large:
            large = min(around_large, key=lambda county: preference(around_large[county]))
            around_large[large] = self._under_one_facility(around_large[large] | rest, around_large[large])
        else:
            of_small.append(self._under_one_facility(rest, max(waiting, key=self.enrollees)))

    def _under_one_facility(self, sector: Group, host: Group) -> Group:
        self.facility |= dict.fromkeys(sector, self.facility[min(host)])
        return sector

    def faults(self, sector: Group) -> Iterator[str]:
        """The rules that a finished sector breaks, whether we made it or the user did."""
        if (parts := len(pieces(sector, self.borders))) > 1:
            yield f"is in {parts} parts that do not touch"
        if len(sector & self.large) > 1:
            yield "has more than one large county"
        if sector & self.zip_cluster and len(sector) > 1:
            yield "has a ZIP-cluster county that is not alone"
        if len({self.facility[county] for county in sector}) > 1:
            yield "has more than one parent facility"
        if sector <= self.small and not self.big_enough(sector):
            yield "is under the least size"
        if sector <= self.small and self.too_big(sector):
            yield "is over the greatest size"
        pumas = {self.puma[county] for county in sector & self.small} - {""}
        for puma in sorted(pumas):
            whole = frozenset(county for county in self.small if self.puma[county] == puma)
            if self.too_big(whole) and not whole <= sector:
                yield f"has part of PUMA {puma}, which is too big for one sector"


def _letters() -> Iterator[str]:
    return ("".join(letters) for length in count(1) for letters in product(ascii_uppercase, repeat=length))


def consolidate(counties: pd.DataFrame, borders: Borders, limits: Limits) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The counties with their `kind`, `region` and `sector_facility`; and the cases that need judgment.

    `counties` is indexed by county, and has `submarket`, `enrollees`, `veterans`, `zip_cluster`, `facility`,
    `puma` and `override`. The last three are "" where there is none. An override moves a county, once the rules
    have run, to the sector that it names, which may be a new one.
    """
    large = (counties["enrollees"] > limits.large_enrollees) | (counties["veterans"] > limits.large_veterans)
    kind = large.map({True: "large", False: "small"}).mask(counties["zip_cluster"], "zip cluster")
    counties = counties.assign(kind=kind).sort_index()
    regions: dict[str, str] = {}
    facilities: dict[str, str] = {}
    cases = []
    for name, members in counties.groupby("submarket"):
        # The rules never see the overrides, so sectors keep the names that the user saw and wrote down.
        submarket = Submarket(members, borders, limits)
        sectors = sorted(submarket.sectors(), key=min)
        region = {
            county: f"{name}-{letter}" for sector, letter in zip(sectors, _letters(), strict=False) for county in sector
        }
        chosen = members.loc[members["override"] != "", "override"].to_dict()
        region |= chosen
        cases += [
            (sector, " ".join(sorted(left)), case)
            for group, case in submarket.cases
            for sector in sorted({region[county] for county in group})
            if (left := {county for county in group if region[county] == sector} - chosen.keys())
        ]
        submarket.facility |= members.loc[list(chosen), "facility"].to_dict()
        for sector in sorted(set(region.values())):
            group = frozenset(county for county in region if region[county] == sector)
            cases += [(sector, " ".join(sorted(group)), case) for case in submarket.faults(group)]
        regions |= region
        facilities |= submarket.facility
    placed = counties.assign(region=pd.Series(regions), sector_facility=pd.Series(facilities))
    return placed, pd.DataFrame(cases, columns=["region", "counties", "case"])
