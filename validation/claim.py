"""One row of the validation table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

ROOT = Path(__file__).resolve().parent.parent
#: Publishers' own files, which we may read but not ship.
PUBLIC = ROOT.parent / "shared" / "public"


class UnavailableError(Exception):
    """A topic needs files that this machine lacks."""


def public(name: str) -> Path:
    if not (PUBLIC / name).exists():
        raise UnavailableError(f"../shared/public/{name} is absent")
    return PUBLIC / name


@dataclass(frozen=True)
class Claim:
    """Our figure must lie `within` these bounds. For a known miss, they hold the figure that the manual explains."""

    claim: str
    #: What it is set beside, in words or figures, with the source.
    reference: str
    ours: float
    within: tuple[float, float]
    #: "fitted" if an input was chosen to produce the agreement.
    basis: Literal["fitted", "independent"]
    #: How to write `ours` and its bounds.
    style: str = "{:.4g}"

    @property
    def holds(self) -> bool:
        return self.within[0] <= self.ours <= self.within[1]

    def row(self) -> str:
        ours, low, high = map(self.style.format, (self.ours, *self.within))
        return f"| {self.claim} | {self.reference} | {ours} | {low} to {high} | {self.basis} |"
