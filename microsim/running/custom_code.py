"""A user's processes, among the programme's own."""

from collections.abc import Sequence
from dataclasses import replace

from microsim.engine.model import Aliases, Model
from microsim.engine.process import Measure, Process
from microsim.errors import InputError, suggest
from microsim.programmes.scenario import CustomProcess
from microsim.programmes.users_code import call, check_declarations, load_class


def load_process(custom: CustomProcess, allow_code: bool) -> Process:
    return load_class("processes", custom.use, custom.file, Process, allow_code)(**custom.parameters)


class Supervised(Process):
    """A user's process, whose slips are reported by name."""

    def __init__(self, process: Process, aliases: Aliases | None = None) -> None:
        if not isinstance(process, Process):
            raise InputError(f"processes: {process!r} is not a Process. Pass an instance, as in [MyProcess()].")
        check_declarations(process, type(process).__name__)
        self.process, self.name, self.separable = process, process.name, process.separable
        self.aliases = columns, outputs = aliases or Aliases()
        self.columns = [replace(each, name=columns.get(each.name, each.name)) for each in process.columns]
        self.outputs = [
            replace(each, name=outputs[each.name], label=each.title) if each.name in outputs else each
            for each in process.outputs
        ]

    def start(self, model: Model) -> None:
        call(self.process.start, model, type(self.process).__name__, self.aliases)

    def step(self, model: Model) -> None:
        call(self.process.step, model, type(self.process).__name__, self.aliases)


def insert(processes: Sequence[Process], custom: Process, after: str | None) -> list[Process]:
    names = [each.name for each in processes]
    if after is None:
        position = len(processes)
        while position and isinstance(processes[position - 1], Measure):
            position -= 1
    elif after in names:
        position = names.index(after) + 1
    else:
        raise InputError(f"processes: after = '{after}' is not a process here. {suggest(after, names)}")
    return [*processes[:position], custom, *processes[position:]]
