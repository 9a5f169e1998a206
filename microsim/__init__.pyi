# The public API. Editors and type checkers read this list, and so does __init__.py.

from microsim.api import estimate as estimate
from microsim.api.compare import compare as compare
from microsim.api.compare import open_comparison as open_comparison
from microsim.api.examples import init as init
from microsim.api.examples import list_scenarios as list_scenarios
from microsim.api.explain import explain as explain
from microsim.api.report import write_report as write_report
from microsim.api.run import check as check
from microsim.api.run import open_run as open_run
from microsim.api.run import run as run
from microsim.api.sensitivity import sensitivity as sensitivity
from microsim.api.solve import solve as solve
from microsim.api.vetpop import read_vetpop as read_vetpop
from microsim.engine.agents import Household as Household
from microsim.engine.agents import Person as Person
from microsim.engine.columns import Column as Column
from microsim.engine.ledger import Output as Output
from microsim.engine.model import Model as Model
from microsim.engine.population import Population as Population
from microsim.engine.process import Process as Process
from microsim.engine.rates import Rates as Rates
from microsim.engine.rates import Transitions as Transitions
from microsim.errors import InputDoubt as InputDoubt
from microsim.errors import InputError as InputError
from microsim.errors import InputNote as InputNote
from microsim.errors import accepting as accepting
from microsim.errors import strict as strict
from microsim.files.tables.source import Source as Source
from microsim.programmes.own.fund import Fund as Fund
from microsim.programmes.own.fund import lever as lever
from microsim.running.aligned_event import AlignedEvent as AlignedEvent
from microsim.running.run import Run as Run
from microsim.studies.country.scenario import country as country
from microsim.studies.experience.study import study as study
from microsim.studies.graduation.graduate import graduate as graduate
from microsim.studies.monitoring.monitor import monitor as monitor
from microsim.studies.mortality.forecast import forecast_mortality as forecast_mortality
from microsim.studies.mortality.forecast import study_mortality as study_mortality

__version__: str
