"""A reform said back in words, so that a reader can see that it is the one they meant."""

from pathlib import Path
from typing import Any, NamedTuple

from microsim.analysis.levers import Lever, find_lever
from microsim.files.hashing import file_hash
from microsim.programmes.scenario import Scenario
from microsim.scenario.keys import BOOKKEEPING, flatten
from microsim.scenario.loading import to_values


class Change(NamedTuple):
    key: str
    base: str
    reform: str
    words: str


def changes_between(base: Scenario, reform: Scenario) -> list[Change]:
    """Every assumption that differs. Files differ by their content, not by their names."""
    contents = [dict(flatten(to_values(each, file_hash))) for each in (base, reform)]
    shown = [dict(flatten(to_values(each, _file_name))) for each in (base, reform)]
    changes = []
    for key in contents[0] | contents[1]:
        before, after = (each.get(key) for each in contents)
        # An empty table that gains keys is listed under those keys.
        if before == after or all(each in (None, {}, []) for each in (before, after)):
            continue
        if key.partition(".")[0] in (*BOOKKEEPING, "paths", "seed"):
            continue
        old, new = (find_lever(each, key) or Lever(key, key) for each in (base, reform))
        was, now = (_say(lever, values.get(key), base.years) for lever, values in zip((old, new), shown, strict=True))
        changes.append(Change(key, was, now, _sentence(old, new, was, now, base.years)))
    return changes


def _file_name(path: Path) -> str:
    return path.name


def _say(lever: Lever, value: Any, years: range) -> str:
    if not (lever.takes_schedule and isinstance(lever.value, dict)):
        return lever.say(lever.value if value is None and lever.takes_schedule else value)
    steps = lever.steps(years)
    if len(steps) == 1:
        return lever.say(steps[years[1]])
    ends = [*(year - 1 for year in list(steps)[1:]), years[-1]]
    return ", ".join(
        f"{'the default' if inner is None else lever.say(inner)} in {first}{f'-{last}' * (last > first)}"
        for (first, inner), last in zip(steps.items(), ends, strict=True)
    )


def _sentence(old: Lever, new: Lever, was: str, now: str, years: range) -> str:
    title = new.title if new.title == new.key else new.title[0].upper() + new.title[1:]
    if was == now:
        if new.takes_schedule:
            return f"{title} is written differently, but is still {now} from {years[1]} to {years[-1]}."
        return f"{title} has other contents under the same name, {now}."
    before, after = list(old.steps(years).values()), list(new.steps(years).values())
    if len(before) == len(after) == 1 and all(type(each) in (int, float) for each in (*before, *after)):
        return f"{title} {'rises' if after[0] > before[0] else 'falls'} from {was} to {now}."
    return f"{title}: {now}." if was == "none" else f"{title}: {now} (was {was})."
