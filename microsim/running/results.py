"""What paths produce: a batch at a time, and then all together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from microsim.engine.ledger import Ledger, Output
from microsim.errors import InputError
from microsim.running.own_names import shown_outputs


def kept_by_path(output: Output) -> bool:
    return output.paired or not output.by


def kept_size(layout: Ledger) -> int:
    """How many values at the start of a ledger are kept for every path. A plan puts those outputs first."""
    return sum(layout[name].size for name, output in layout.outputs.items() if kept_by_path(output))


@dataclass(frozen=True)
class Batch:
    """Consecutive paths. Large breakdowns keep only their mean and spread, so that memory stays flat."""

    paths: range
    #: A row for each path, with its metrics and paired breakdowns.
    kept: np.ndarray
    #: For the other breakdowns, two rows: the mean, and the sum of squared deviations from it.
    moments: np.ndarray

    @classmethod
    def of(cls, paths: range, ledgers: np.ndarray, layout: Ledger) -> "Batch":
        """From a row for each path, laid out as `layout.flat` is."""
        if not np.isfinite(ledgers).all():
            name = next(name for name in layout.outputs if not np.isfinite(layout.unpack(ledgers, name)).all())
            raise InputError(
                f"The output '{name}' is infinite or not a number in paths {paths[0]} to {paths[-1]}. "
                "Look for a division by zero or an extreme rate in the scenario or its custom processes."
            )
        kept, rest = np.split(ledgers, [kept_size(layout)], axis=1)
        # Measuring from the first path makes the spread of a constant exactly 0.
        gaps = rest - rest[0]
        return cls(paths, kept.copy(), np.array([rest[0] + gaps.mean(axis=0), gaps.var(axis=0) * len(paths)]))


@dataclass(frozen=True)
class Results:
    years: range
    outputs: dict[str, Output]
    count: int
    values: dict[str, np.ndarray]
    moments: dict[str, np.ndarray]
    #: Shifts of `values` that measure the error of the base sample. See `sample_error`.
    sample_errors: Sequence[dict[str, np.ndarray]] = ()

    @classmethod
    def of(cls, batches: Iterable[Batch], layout: Ledger) -> "Results":
        """From batches in order of path."""
        size, count, kept = kept_size(layout), 0, []
        moments = np.zeros((2, len(layout.flat)))
        mean, squares = moments[:, size:]
        for batch in batches:
            # Chan's update, which does not lose a small spread around a large mean.
            gap, share = batch.moments[0] - mean, len(batch.paths) / (count + len(batch.paths))
            mean += gap * share
            squares += batch.moments[1] + gap * gap * count * share
            count += len(batch.paths)
            kept.append(batch.kept)
        rows, outputs = np.concatenate(kept), layout.outputs
        values = {name: layout.unpack(rows, name) for name in outputs if kept_by_path(outputs[name])}
        return cls(
            layout.years,
            outputs,
            count,
            values,
            {name: layout.unpack(moments, name) for name in outputs if name not in values},
        )

    @property
    def metrics(self) -> dict[str, np.ndarray]:
        """Each metric as paths x years."""
        return {name: self.values[name] for name, output in self.outputs.items() if not output.by}

    def shifted(self, which: int) -> "Results":
        """As they might have been from another base sample."""
        shifts = self.sample_errors[which]
        return replace(self, values={name: values + shifts[name] for name, values in self.values.items()})

    def shown(self) -> "Results":
        """Under the names of a run's tables. No measure may be worked out from these: see `own_names`."""
        outputs = shown_outputs(self.outputs.values())

        def renamed(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
            return {outputs[name].name: array for name, array in arrays.items()}

        named, errors = {each.name: each for each in outputs.values()}, list(map(renamed, self.sample_errors))
        return Results(self.years, named, self.count, renamed(self.values), renamed(self.moments), errors)

    def paths_frame(self) -> pd.DataFrame:
        metrics = self.metrics
        cells = len(self.years) * len(metrics)
        names = np.tile(np.arange(len(metrics), dtype=np.int16), self.count * len(self.years))
        return pd.DataFrame(
            {
                "path": np.repeat(np.arange(self.count, dtype=np.int32), cells),
                "year": np.tile(np.repeat(np.array(self.years, np.int32), len(metrics)), self.count),
                "metric": pd.Categorical.from_codes(names, list(metrics)),
                "value": np.stack(list(metrics.values()), axis=-1).ravel(),
            }
        )

    def breakdown_frame(self, name: str) -> pd.DataFrame:
        """`year`, the breakdown's axes, and `mean, sd, se` over paths."""
        output = self.outputs[name]
        if name in self.moments:
            mean, squares = self.moments[name]
        else:
            mean, squares = self.values[name].mean(axis=0), self.values[name].var(axis=0) * self.count
        sd = np.sqrt(squares / (self.count - 1)) if self.count > 1 else np.full_like(mean, np.nan)
        index = pd.MultiIndex.from_product([self.years, *map(list, output.by.values())], names=["year", *output.by])
        frame = index.to_frame(index=False).assign(
            mean=mean.ravel(), sd=sd.ravel(), se=sd.ravel() / np.sqrt(self.count)
        )
        if output.ends_only:
            frame = frame[frame["year"].isin([self.years[0], self.years[-1]])].reset_index(drop=True)
        return frame
