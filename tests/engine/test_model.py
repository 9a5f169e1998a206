import gc
import weakref

import mesa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from microsim import Column, Household, InputError, Model, Output, Person, Process, Rates, Transitions
from microsim.engine.model import BooksError
from microsim.engine.population import BLOCK_SIZE, Population

YEARS = range(2020, 2024)


class Does(Process):
    outputs = (Output("births"), Output("seen"))

    def __init__(self, action):
        self.action = action

    def step(self, model):
        self.action(model)


def family():
    return Population.of(
        {
            "id": [11, 12, 13, 14, 15],
            "household_id": [1, 1, 1, 2, 3],
            "age": [40, 38, 5, 80, 25],
            "sex": [1, 0, 0, 0, 1],
            "weight": [2.0, 2.0, 2.0, 3.0, 5.0],
            "income": [30.0, 20.0, 0.0, 10.0, 15.0],
        },
        [Column("income")],
    )


def started(action=lambda model: None, population=None):
    model = Model(population or family(), [Does(action)], YEARS)
    model.restart(1, 0)
    return model


def crowd(size, **columns):
    return Population.of({"age": np.arange(size) % 4, "sex": np.arange(size) % 2, **columns})


def test_agents_are_mesa_agents_over_the_columns():
    model = started()
    father = model.agents[0]
    assert isinstance(model, mesa.Model) and isinstance(father, Person) and isinstance(father, mesa.Agent)
    assert isinstance(father.household, Household) and isinstance(father.household, mesa.Agent)
    assert (father.id, father.age, father.sex) == (11, 40, "M")
    assert [member.id for member in father.household.members] == [11, 12, 13]
    assert [home.has_children for home in model.households] == [True, False, False]
    father.income *= 2
    model.people.age += 1
    assert model.people.income[0] == 60 and father.age == 41 and father.household.income == 80


def test_mesa_selects_aggregates_and_collects():
    model = started()
    assert model.agents.select(lambda person: person.sex == "F").agg("income", sum) == 30
    model.agents.select(lambda person: person.age > 70).do("die")
    collector = mesa.DataCollector({"people": lambda model: len(model.agents)}, {"age": "age"})
    collector.collect(model)
    assert collector.get_model_vars_dataframe()["people"].tolist() == [4]
    assert sorted(collector.get_agent_vars_dataframe()["age"]) == [5, 25, 38, 40]
    model.step()
    assert model.year == 2021


def test_a_view_of_someone_who_has_left_says_so():
    model = started()
    widow, last = model.agents[3], model.agents[4]
    home = widow.household
    widow.die()
    assert last.age == 25 and not widow.present and not home.present
    with pytest.raises(InputError, match="died or left"):
        _ = widow.age
    with pytest.raises(InputError, match="dissolved"):
        _ = home.members
    assert model.ledger["deaths"][0] == 3


def test_no_agent_is_made_unless_asked_for_and_a_model_can_be_freed():
    model = started()
    model.run()
    assert not any(isinstance(thing, Person) and thing.model is model for thing in gc.get_objects())
    assert len(model.agents) == 5
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda model: setattr(model.agents[0], "incme", 1), "Did you mean 'income'"),
        (lambda model: setattr(model.agents[0], "age", 300), "cannot take 300"),
        (lambda model: setattr(model.people, "age", model.people.age / 3), "cannot take"),
        (lambda model: setattr(model.agents[0], "sex", "X"), "not a value of 'sex'"),
        (lambda model: model.record("sen", 1), "Did you mean 'seen'"),
        (lambda model: model.people.remove([5], "deaths"), "do not exist"),
        (lambda model: model.stream("x").happens(1.2, model.people), "between 0 and 1"),
        (lambda model: model.stream("x").happens(np.nan, model.people), "between 0 and 1"),
        (lambda model: model.stream("x").happens([0.1, 0.2], model.people), "2 probabilities"),
        (lambda model: model.stream("x").happens(Rates([0.1], ["sex"]), model.people), "sex = 1"),
    ],
)
def test_mistakes_in_a_process_are_named(action, message):
    with pytest.raises(InputError, match=message):
        started(action).run()


def test_books_catch_a_changed_weight_and_a_double_count():
    with pytest.raises(BooksError, match="do not balance in 2021"):
        started(lambda model: model.people.weight.fill(1)).run()

    def count_twice(model):
        model.record("deaths", model.people.weight_of([0]))
        model.people.remove([0], "deaths")

    with pytest.raises(BooksError, match="recorded twice"):
        started(count_twice).run()


@given(st.lists(st.tuples(st.sampled_from(["remove", "add", "move"]), st.sets(st.integers(0, 39))), max_size=8))
def test_columns_agents_and_households_follow_a_plain_dictionary(events):
    model = started(population=crowd(40, household_id=np.arange(40) // 3))
    people, agents = model.people, list(model.agents)
    truth = {person.id: (person.age, person.household.id) for person in agents}
    for turn, (event, chosen) in enumerate(events):
        rows = np.array(sorted(row for row in chosen if row < len(people)), dtype=np.int64)
        ids = people.id[rows].tolist()
        fresh = model.new_ids(str(turn), people.id[rows])
        if event == "remove":
            people.remove(rows, "deaths")
            truth = {key: value for key, value in truth.items() if key not in ids}
        elif event == "add":
            people.add("births", id=fresh, household=people.household[rows], weight=1.0, age=9)
            truth |= {new: (9, truth[old][1]) for old, new in zip(ids, fresh.tolist(), strict=True)}
        else:
            people.move_out(rows, fresh)
            truth |= {old: (truth[old][0], new) for old, new in zip(ids, fresh.tolist(), strict=True)}
    model.close_year()
    assert {person.id: (person.age, person.household.id) for person in model.agents} == truth
    assert sorted(person.id for home in model.households for person in home.members) == sorted(truth)
    assert np.array_equal(np.bincount(people.household, minlength=len(people.households)), people.households.size)
    assert [person.present for person in agents] == [person.id in truth for person in agents]


def test_every_way_of_asking_meets_the_same_draw():
    model = started(population=crowd(2000))
    people, stream = model.people, model.stream("event")
    table = np.array([[0.0, 0.3, 0.5], [0.2, 0.4, 1.0]])
    chances = table[people.sex, np.minimum(people.age, 2)]
    rows = stream.happens(Rates(table, ("sex", "age")), people)
    assert np.array_equal(rows, stream.happens(chances, people))
    assert np.array_equal(rows, np.flatnonzero(stream.uniform(people) < chances))
    assert rows.tolist() == [one.row for one in model.agents if stream.happens(chances[one.row], one)]


def test_moves_follow_the_matrix():
    size, matrix = 60_000, np.array([[0.7, 0.2, 0.1], [0.0, 1.0, 0.0], [0.5, 0.5, 0.0]])
    start = np.arange(size) % 3
    column = Column.of_labels("state", ("a", "b", "c"))
    model = started(population=Population.of({"age": start, "sex": start % 2, "state": start}, [column]))
    model.stream("moves").move(Transitions(matrix, "state"), model.people)
    shares = model.people.tally(("age", "state"), (3, 3)) / (size / 3)
    assert np.all(np.abs(shares - matrix) <= 4 * np.sqrt(matrix * (1 - matrix) / (size / 3)))


def test_blocks_hold_whole_households_and_change_no_draw():
    size = 2 * BLOCK_SIZE + 10
    population = crowd(size, household_id=np.arange(size) // 3)
    assert len(population.blocks) == 3
    assert sum(len(block.household_ids) for block in population.blocks) == -(-size // 3)

    def die(model):
        model.people.remove(model.stream("death").happens(0.1, model.people), "deaths")

    model, in_blocks = started(die, population), 0
    together = model.run()["deaths"]
    for block in population.blocks:
        model.restart(1, 0, block=block)
        in_blocks += model.run()["deaths"]
    assert np.array_equal(in_blocks, together) and together[1] > 0


def test_parameters_are_checked_and_state_does_not_leak_between_paths():
    class Counter(Process):
        outputs = (Output("seen"),)
        count: int = 0

        def step(self, model):
            self.count += 1
            model.record("seen", self.count)

    with pytest.raises(InputError, match="Did you mean 'count'"):
        Counter(cuont=1)
    with pytest.raises(InputError, match="valid integer"):
        Counter(count="many")
    model = Model(family(), [Counter(count=10)], YEARS)
    for path in range(2):
        model.restart(1, path)
        assert model.run()["seen"].tolist() == [0, 11, 12, 13]
