"""`microsim --help`, with the commands grouped by the job that they do."""

from typing import Any

from typer.core import TyperGroup

JOBS = {
    "Start": ("list", "run", "explore"),
    "Use your own data": ("init", "country", "vetpop", "check"),
    "Weigh a decision": ("compare", "solve", "sensitivity", "explain", "report"),
    "Turn records into assumptions": ("study", "graduate", "monitor", "forecast-mortality", "estimate"),
}


class CommandsByJob(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        left = dict(self.commands)
        width = max(map(len, left))
        for job, names in (*JOBS.items(), ("Other", tuple(left))):
            rows = [(name.ljust(width), left.pop(name).get_short_help_str(200)) for name in names if name in left]
            if rows:
                with formatter.section(job):
                    formatter.write_dl(rows)
