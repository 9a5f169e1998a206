"""Whether graduated rates are probabilities or central rates. The column `rate_type` carries that to the next study."""

from contextlib import suppress
from dataclasses import replace

from microsim.errors import InputError
from microsim.files.tables.opening import files_of
from microsim.files.tables.table import TableSource
from microsim.running.folder import read_manifest
from microsim.studies.arguments import check_choice, file_of
from microsim.studies.graduation.reader import Experience

_RATE_TYPES = {"balducci": "probability", "central": "central"}


def with_rate_type(data: Experience, source: TableSource, exposure: str | None) -> Experience:
    if exposure is not None:
        check_choice("--exposure", exposure, list(_RATE_TYPES))
    if "rate_type" in data.groups:
        if exposure and not data.frame["rate_type"].str.endswith(_RATE_TYPES[exposure]).all():
            raise InputError(f"--exposure {exposure}: the rate_type of {data.place} says otherwise. Leave it out.")
        return data
    if (exposure := exposure or _exposure_of_studies(source, data.place)) is None:
        return data
    return replace(data, frame=data.frame.assign(rate_type=_RATE_TYPES[exposure]), groups=[*data.groups, "rate_type"])


def _exposure_of_studies(source: TableSource, place: str) -> str | None:
    exposures = {exposure for file in files_of(source) if (exposure := _exposure_of_study(file))}
    if len(exposures) > 1:
        raise InputError(
            f"{place} come from studies with {' and '.join(sorted(exposures))} exposure, which give different kinds "
            "of rate. Graduate each by itself, or run the studies again with one --exposure."
        )
    return next(iter(exposures), None)


def _exposure_of_study(source: TableSource) -> str | None:
    """A study of the first release says it only in its folder's manifest."""
    if file := file_of(source):
        with suppress(InputError):
            manifest = read_manifest(file.expanduser().parent)
            if manifest["kind"] == "study" and file.name in manifest["files"]:
                return manifest["exposure"]
    return None
