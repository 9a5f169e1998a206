"""Agent microsimulation for actuaries.

The names listed here are the public API. Anything reached by a longer path may change between releases.
They load on first use, so that `microsim --help` does not wait for NumPy.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    # Simulating
    "run": "api.run",
    "check": "api.run",
    "open_run": "api.run",
    "Run": "running.run",
    "list_scenarios": "api.examples",
    "init": "api.examples",
    # Choosing between policies
    "compare": "api.compare",
    "open_comparison": "api.compare",
    "solve": "api.solve",
    "sensitivity": "api.sensitivity",
    "write_report": "api.report",
    # Setting assumptions
    "forecast_mortality": "studies.mortality.forecast",
    "read_vetpop": "api.vetpop",
    "study": "studies.experience.study",
    "graduate": "studies.graduation.graduate",
    "monitor": "studies.monitoring.monitor",
    "Source": "files.tables.source",
    # Writing a process
    "Process": "engine.process",
    "Model": "engine.model",
    "Person": "engine.agents",
    "Household": "engine.agents",
    "Column": "engine.columns",
    "Population": "engine.population",
    "Output": "engine.ledger",
    "Rates": "engine.rates",
    "Transitions": "engine.rates",
    # What goes wrong
    "InputError": "errors",
    "InputNote": "errors",
    "InputDoubt": "errors",
    "strict": "errors",
    "accepting": "errors",
}

__all__ = ["estimate", *_PUBLIC]


def __getattr__(name: str) -> Any:
    if name == "estimate":
        return import_module("microsim.api.estimate")
    if name not in _PUBLIC:
        raise AttributeError(f"module 'microsim' has no attribute {name!r}")
    return getattr(import_module(f"microsim.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
