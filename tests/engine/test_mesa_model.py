"""Mesa's own tools on our model: each works, or is refused."""

import mesa
import pytest

from microsim import InputError, Model, Population, Process

YEARS = range(2020, 2025)


class Deaths(Process):
    def step(self, model):
        model.people.remove(model.stream("deaths").happens(0.2, model.people), "deaths")


def cohort(*processes):
    return Population.of({"age": [70] * 200, "sex": [0] * 200}), processes, YEARS


def started(*processes, path=0):
    model = Model(*cohort(*processes))
    model.restart(1, path)
    return model


def test_the_clock_follows_the_year_however_the_model_is_moved():
    model, seen = started(), []
    for move in (model.step, model.advance, lambda: model.run_for(1), model.run_model, model.restart):
        move()
        seen.append((model.steps, model.time, model.year))
    assert seen == [(step, step, 2020 + step) for step in (1, 2, 3, 4, 0)]
    model.run_until(3)
    assert model.year == 2023


@pytest.mark.parametrize("use", [Model.step, Model.run, Model.run_model, lambda model: model.agents])
def test_a_model_that_has_not_begun_says_how_to(use):
    with pytest.raises(InputError, match=r"model\.restart"):
        use(Model(*cohort()))


def test_events_come_once_as_their_year_opens_and_end_with_the_path():
    seen = []

    class Plans(Process):
        def step(self, model):
            seen.append(model.year)
            if model.year == 2021 and model.path == 0:
                model.schedule_event(lambda: seen.append("second"), after=2)
                model.schedule_event(lambda: seen.append("first"), at=3, priority=1)
                model.schedule_event(lambda: seen.append("never"), at=3).cancel()
                model.schedule_event(lambda: model.agents.do("die"), at=4)

    model = started(Plans())
    assert model.run()["deaths"].tolist() == [0, 0, 0, 0, 200]
    assert seen == [2021, 2022, "first", "second", 2023, 2024]
    model.restart(1, 1)
    assert not model.run()["deaths"].any()


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda model: model.schedule_event(print, at=2022), "For 2022, give 2"),
        (lambda model: model.schedule_event(print, after=0.5), "whole years"),
        (lambda model: model.schedule_event(print, after=0), "already opened"),
        (lambda model: model.schedule_event(print), "either"),
        (lambda model: model.schedule_recurring(print, None), "Process"),
        (Model.remove_all_agents, "need a cause"),
    ],
)
def test_what_cannot_work_is_refused(use, message):
    with pytest.raises(InputError, match=message):
        use(started())


def test_a_batch_gives_what_each_path_does_by_itself():
    class Batch(Model):
        def __init__(self, path, rng=None):
            super().__init__(*cohort(Deaths()))
            self.datacollector = mesa.DataCollector({"year": "year", "alive": lambda model: len(model.people)})
            self.restart(1, path)

        def step(self):
            super().step()
            self.datacollector.collect(self)

    rows = mesa.batch_run(Batch, {"path": range(3)}, display_progress=False)
    alive, last = [row["alive"] for row in rows], YEARS.index(rows[0]["year"])  # Mesa 3.4 stops a step short.
    assert alive == [started(Deaths(), path=path).run()["population"][last] for path in range(3)]
    assert len(set(alive)) > 1
