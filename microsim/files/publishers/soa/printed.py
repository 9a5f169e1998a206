"""A file of the SOA's as it stands, before its values are given a meaning."""

from dataclasses import dataclass

AS_CSV = "Save the rates you want as CSV, with columns age and q, or issue_age, duration and q."


@dataclass(frozen=True)
class Part:
    """One grid of a file. Each of `cells` has a place on each of `axes`, and then its value, all as text."""

    description: str
    axes: list[str]
    scaling: str
    cells: list[tuple[str, ...]]


@dataclass(frozen=True)
class Printed:
    """`content` is the SOA's word for what the values are, such as "Projection Scale"."""

    name: str
    identity: str
    content: str
    parts: list[Part]
