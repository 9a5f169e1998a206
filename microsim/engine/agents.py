"""People and households as Mesa agents. They hold no state: they read and write the columns."""

from collections import defaultdict
from typing import Any

import mesa
import numpy as np

from microsim.engine.columns import NO_PARTNER, PARTNER
from microsim.errors import InputError, suggest


class Person(mesa.Agent):
    """Every column is an attribute: `person.age`, `person.sex == "F"`, `person.income *= 1.02`."""

    def __init__(self, model: mesa.Model, identity: int, row: int) -> None:
        # Not Mesa's initialiser: it would number the agent itself, and in Mesa 3.3 keep the model for ever.
        self.__dict__.update(model=model, id=identity, unique_id=identity, pos=None, _row=row)

    def __repr__(self) -> str:
        return f"Person({self.id})"

    def __getattr__(self, name: str) -> Any:
        if name[0] == "_":
            raise AttributeError(name)
        people = self.model.people
        if name not in people.columns:
            raise AttributeError(f"A person has no '{name}'. {suggest(name, people.columns)}")
        value = people[name].item(self.row)
        labels = people.columns[name].labels
        return labels[value] if labels else value

    def __setattr__(self, name: str, value: Any) -> None:
        people = self.model.people
        if name not in people.columns:
            raise InputError(
                f"A person has no '{name}'. {suggest(name, people.columns)} "
                f"A process adds one with `columns = (Column('{name}'),)`."
            )
        people[name][self.row] = people.columns[name].encode(value)

    @property
    def row(self) -> int:
        """Where this person now stands in `model.people`."""
        if self._row is None:
            raise InputError(f"{self!r} has died or left. Check `person.present` before using them.")
        return self._row

    @property
    def present(self) -> bool:
        return self._row is not None

    @property
    def household(self) -> "Household":
        return self.model.views.household(self.model.people.household.item(self.row))

    @property
    def partner(self) -> Any:
        """The person's partner, or None."""
        people = self.model.people
        if PARTNER.name not in people.columns or "partner" in people.columns:
            return self.__getattr__("partner")
        row = people[PARTNER.name].item(self.row)
        return None if row == NO_PARTNER else self.model.views.person(row)

    def die(self) -> None:
        self.leave("deaths")

    def leave(self, cause: str) -> None:
        """Leave the population, counted under the output named `cause`."""
        self.model.people.remove([self.row], cause)

    def move_out(self) -> None:
        """Found a household of one's own."""
        self.model.people.move_out([self.row], self.model.new_ids("moved out", np.array([self.id])))

    def remove(self) -> None:
        raise InputError("The books need a cause. Use `person.die()` or `person.leave(cause)`.")


class Household(mesa.Agent):
    """The people who live together. It dissolves when the last of them goes."""

    def __init__(self, model: mesa.Model, row: int) -> None:
        self.model, self.pos = model, None
        self.id = self.unique_id = model.people.households.id.item(row)
        self._row, self._views = row, model.views

    def __repr__(self) -> str:
        return f"Household({self.id})"

    @property
    def present(self) -> bool:
        return bool(self._views.members.get(self._row))

    @property
    def members(self) -> list[Person]:
        if not self.present:
            raise InputError(f"{self!r} has dissolved. Check `household.present` before using it.")
        return sorted(self._views.members[self._row], key=lambda person: person.id)

    @property
    def has_children(self) -> bool:
        return any(person.age < self.model.adult_age for person in self.members)

    @property
    def income(self) -> float:
        return sum(person.income for person in self.members)

    def remove(self) -> None:
        raise InputError("A household goes with its members. Call `die()` or `leave(cause)` on each of them.")


class Views:
    """The agents of one path, kept in step with the columns. Made only when someone asks for an agent."""

    def __init__(self, model: mesa.Model) -> None:
        self.model = model
        self.members: defaultdict[int, set[Person]] = defaultdict(set)
        self._by_row: list[Person] = []
        self._home_of: dict[Person, int] = {}
        self._households: dict[int, Household] = {}
        self.follow(np.arange(len(model.people)))

    def household(self, row: int) -> Household:
        if row not in self._households:
            self._households[row] = Household(self.model, row)
        return self._households[row]

    def person(self, row: int) -> Person:
        return self._by_row[row]

    def people(self) -> list[Person]:
        return [self._by_row[row] for row in np.argsort(self.model.people.id).tolist()]

    def households(self) -> list[Household]:
        return [self.household(row) for row in np.flatnonzero(self.model.people.households.size).tolist()]

    def follow(self, changed: np.ndarray) -> None:
        """Catch up after these rows were added, emptied, refilled or moved to another household."""
        people = self.model.people
        size, known = len(people), len(self._by_row)
        rows = sorted({*changed.tolist(), *range(size, known)})
        unplaced = {self._by_row[row].id: self._by_row[row] for row in rows if row < known}
        for person in unplaced.values():
            self.members[self._home_of.pop(person)].discard(person)
        del self._by_row[size:]
        ids, homes = people.id, people.household
        for row in rows:
            if row < size:
                person = unplaced.pop(ids.item(row), None) or Person(self.model, ids.item(row), row)
                person.__dict__["_row"] = row
                self._by_row[row : row + 1] = [person]
                self._home_of[person] = homes.item(row)
                self.members[homes.item(row)].add(person)
        for person in unplaced.values():
            person.__dict__["_row"] = None

    def close(self) -> None:
        for person in self._by_row:
            person.__dict__["_row"] = None
        self.members.clear()
