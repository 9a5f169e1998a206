"""Read by mypy, and never run. Each ignored error must be there, or mypy fails."""

from pathlib import Path
from typing import assert_type

import microsim
from microsim import Source

assert_type(microsim.run("bellagos", paths=3), microsim.Run)
assert_type(microsim.write_report("folder"), Path)
assert_type(Source(file=Path("a.csv")).sheet, str | None)
microsim.run("bellagos", pahts=3)  # type: ignore[call-arg]
microsim.run("bellagos", paths="3")  # type: ignore[arg-type]
microsim.rnu("bellagos")  # type: ignore[attr-defined]
microsim.estimate.nothing()  # type: ignore[attr-defined]
