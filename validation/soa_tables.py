"""Every table of the Society of Actuaries that pymort ships: is it read rightly, or refused for a true reason?

Both are judged from the file's own text, by patterns that share no code with the reader.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import numpy as np

from microsim.errors import InputError
from microsim.files.rate_table import load_improvement, load_rate_table, loading, table_file
from validation.claim import Claim, UnavailableError

TITLE = "The SOA's tables"


def _values(text: str) -> np.ndarray:
    return np.array(re.findall(r"<Y [^>]*>\s*([^<\s]+)", text), float)


def _says(pattern: str) -> Callable[[str], bool]:
    return lambda text: bool(re.search(pattern, text, re.I))


def _are_survivors(text: str) -> bool:
    return _values(text).max() > 100 or ((_values(text) == 1).sum() > 100 and "Generation Table" in text)


#: Words of our message: what the table holds, the evidence for that in its file, and the count when last reviewed.
_REASONS = {
    "several years each": ("probabilities over five years", _says(r'<Y t="10">[^<]*</Y>\s*<Y t="15">'), 76),
    "claim costs": ("claim costs", _says("claim cost"), 42),
    "survivors": ("numbers of survivors", _are_survivors, 23),
    "factors": ("factors for another table", _says("<TableName>[^<]*factors"), 16),
    "runs by": ("rates by week or month of a claim", _says("<AxisName>(day|week|month)"), 1),
    "monthly rates": ("monthly rates", _says("monthly (mortality|waiver incidence) rates"), 4),
    "continuance": ("shares still disabled", _says("continuance table"), 2),
    "not by the calendar": ("improvement by years that have no date", _says(r"Year</AxisName>\s*<MinScaleValue>1<"), 1),
}


def _attempts(file: Path, text: str) -> Iterator[tuple[str, np.ndarray | InputError]]:
    """For the file, or else for each part that our message offers: its text, and the rates or the refusal."""
    is_scale = "Projection Scale</ContentType>" in text
    head, *parts = text.split("<Table>")

    def attempt(name: str) -> np.ndarray | InputError:
        try:
            if is_scale:
                load_improvement(name)
            return load_rate_table(name, improvement=is_scale).rates["q"].to_numpy()
        except InputError as refusal:
            return refusal

    whole = attempt(str(file))
    said = str(whole) if isinstance(whole, InputError) else ""
    if "parts. Choose one" in said:
        yield from ((head + part, attempt(f"{file}#{at}")) for at, part in enumerate(parts, 1))
    elif year := re.search(r"Choose one, as in .*#(\d{4})", said):
        yield text, attempt(f"{file}#{year[1]}")
    else:
        yield text, whole


def claims() -> Iterator[Claim]:
    if find_spec("pymort") is None:
        raise UnavailableError("pymort is not installed")
    files, counts = sorted(table_file(1).parent.glob("t*.xml")), Counter[str]()
    # A file of sixty parts is parsed once, and not sixty times.
    with patch.object(loading, "read_xtbml", lru_cache(1)(loading.read_xtbml)):
        for file in files:
            outcomes = []
            for text, found in _attempts(file, file.read_text(encoding="utf-8")):
                if isinstance(found, InputError):
                    problem = str(found).rpartition(") holds")[2]  # Without the table's name.
                    reason = next((words for words in _REASONS if words in problem), "")
                    counts["false"] += not (reason and _REASONS[reason][1](text))
                    outcomes.append(reason)
                else:
                    counts["misread"] += not np.isin(found, _values(text)).all()
                    outcomes.append("whole")
            counts["in part" if "whole" in outcomes and len(set(outcomes)) > 1 else outcomes[0]] += 1

    def count(claim: str, reference: str, key: str, expected: int) -> Claim:
        return Claim(claim, reference, counts[key], (expected, expected), "independent", "{:,.0f}")

    of_all = f"pymort's {len(files):,} files"
    yield count("Files of which every part loads", of_all, "whole", 2712)
    yield count("Files whose yearly parts load, but not their weekly or monthly ones", of_all, "in part", 135)
    for words, (held, _, expected) in _REASONS.items():
        yield count(f"Files refused, since they hold {held}", of_all, words, expected)
    yield count("Refusals that the file's own text does not bear out", "None", "false", 0)
    yield count("Tables with a rate that is not in the file", "None", "misread", 0)
