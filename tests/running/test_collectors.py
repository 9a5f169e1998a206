"""Mesa's tools inside a run, where paths have copies of a process and may be in other workers."""

import sys

import mesa
import pytest

import microsim
from microsim import InputError, Process
from microsim.engine import population
from microsim.errors import InputNote

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


class Watch(Process):
    def __init__(self, collector):
        self.collector = collector

    def step(self, model):
        self.collector.collect(model)


class WatchInBlocks(Watch):
    separable = True


def watch_by_name(collector):
    class ByName(Process):
        def step(self, model):
            collector.collect(model)

    return ByName()


@pytest.fixture
def scenario(country, monkeypatch):
    monkeypatch.setattr(population, "BLOCK_SIZE", 2)
    monkeypatch.setenv("MICROSIM_WORKERS", "forks" if sys.platform == "linux" else "processes")
    return country(mortality=lambda table: table.assign(q=0.15))


@pytest.mark.parametrize(("watch", "jobs"), [(Watch, 1), (Watch, 2), (WatchInBlocks, 2), (watch_by_name, 1)])
def test_a_collector_holds_everyone_in_every_year_of_the_first_path(scenario, watch, jobs):
    collector = mesa.DataCollector(agent_reporters={"weight": "weight"})
    with pytest.warns(InputNote, match="path 0 alone"):
        run = microsim.run(scenario, paths=3, jobs=jobs, processes=[watch(collector)])
    people = collector.get_agent_vars_dataframe()["weight"].groupby("Step").sum()
    expected = run.metric("population").loc[0, 2031:]
    assert people.reindex(range(1, 6), fill_value=0).tolist() == expected.tolist() and expected.nunique() > 1


@pytest.mark.parametrize("watch", [Watch, WatchInBlocks, watch_by_name])
def test_a_collector_of_totals_holds_each_path_once(scenario, watch):
    collector = mesa.DataCollector({"path": "path", "year": "year", "people": lambda model: model.people.weight_of()})
    run = microsim.run(scenario, paths=3, jobs=1, processes=[watch(collector)], overrides={"people_output.paths": [1]})
    people = collector.get_model_vars_dataframe().pivot(index="path", columns="year", values="people")
    assert people.to_numpy().tolist() == run.metric("population").loc[:, 2031:].to_numpy().tolist()


def test_an_event_s_slip_is_reported_as_its_process_s(scenario):
    class Plans(Process):
        def start(self, model):
            model.schedule_event(lambda: 1 / 0, at=2)

        def step(self, model):
            pass

    with pytest.raises(InputError, match=r"Plans in 2032 .*ZeroDivisionError"):
        microsim.run(scenario, processes=[Plans()])
