"""Where the shipped scenarios and data are: inside an installed package, or beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
SHIPPED = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent
SCENARIOS = SHIPPED / "scenarios"
DATA = SHIPPED / "data"
