"""The routes that give a job's conclusion, its documents and its tables."""

import shutil
import tempfile
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator
from starlette.background import BackgroundTask
from starlette.responses import FileResponse, Response

from drivers.base import Settings
from drivers.errors import InputError
from station import report
from station.assessment.calibrator_time import find_suspects
from station.assessment.kept import KeptCorrections, keep_corrections, kept_corrections
from station.core.config.laboratory import (
    Date,
    Job,
    LongText,
    Text,
    paperwork_beside,
)
from station.core.language import Language, languages
from station.ingest import export
from station.report.model import Document
from station.report.outline import paragraphs, section
from station.store.database import Store
from station.store.mirrors import save_for_all_readers
from station.store.site import read_site
from station.web import results
from station.web.calls import RENDERING, Call, StationCall, app_route, station_route
from station.web.forms import validated
from station.web.jobs.timetable import timetable_file
from station.web.remedies import for_page
from station.web.results import Json
from station.web.server import disposition, download

if TYPE_CHECKING:
    from station.documents.monitoring.frame import Point

_MOST_POINTS = 100
_REPORTS = ("periods", "rail", "aircraft", "road")
_PAPER_KEPT_AS = "report_paper"


class _Paper(Settings):
    """What the operator says of a document. The names are those of the command's options."""

    number: Text = ""
    date: Annotated[Date | None, BeforeValidator(lambda text: text or None)] = None
    customer: Text = ""
    deviations: LongText = ""


def _own(model: type[Settings], values: Mapping[str, Any]) -> Json:
    return {key: values[key] for key in model.model_fields if key in values}


def _document(call: StationCall, t: Language) -> Document:
    """Of the job, and of the others that the request adds as further points."""
    from station.documents.monitoring.points import issue_report
    from station.documents.monitoring.reports import report_point

    paper = validated(_Paper, _own(_Paper, call.request.query_params))
    job = Job(
        number=paper.number, issued=paper.date, customer=paper.customer, deviations=paper.deviations
    )
    paperwork = replace(paperwork_beside(call.store.path), job=job)
    kind = call.choice("type", _REPORTS, "periods")
    by_timetable = bool(call.choice("timetable", ["true"]))

    def point_of(store: Store) -> "Point":
        with timetable_file(replace(call, store=store)) if by_timetable else nullcontext() as path:
            return report_point(store, kind, t, *call.dates(), path, paperwork=paperwork)

    jobs = [call.request.path_params["station"], *call.request.query_params.getlist("with")]
    jobs = list(dict.fromkeys(jobs))
    if len(jobs) > _MOST_POINTS:
        raise InputError.saying("A report holds at most {} points.", _MOST_POINTS)
    points = [point_of(call.store)]
    for other in jobs[1:]:
        with Store(call.database(other), readonly=True) as store:
            points.append(point_of(store))
    return issue_report(points, jobs)


def _report(call: StationCall) -> Response:
    form, dates = call.choice("format", report.MEDIA_TYPES, "pdf"), call.dates()
    document = _document(call, Language(call.choice("lang", languages(), "en")))
    with RENDERING:
        content = report.render(document, form)
    ends = results.describe(call.store)
    named = (dates[0] or ends["first_date"], dates[1] or ends["last_date"]) if any(dates) else ()
    parts = [call.request.path_params["station"], call.choice("type", _REPORTS, "periods")]
    return download(content, f"{'_'.join([*parts, *(str(day) for day in named if day)])}.{form}")


def _conclusion(call: StationCall) -> Json:
    t = call.t
    document = _document(call, t)
    return {
        **{key: document.data[key] for key in ("conclusion", "sanitary", "suspected_calibrator")},
        "blocks": section(document, t("Conclusion")),
        "reservations": paragraphs(
            (f"— {for_page(t, each)}" for each in document.data["warnings"]), t
        ),
        "corrections": _choices(call),
        "has_laboratory": bool(paperwork_beside(call.store.path).laboratory.name),
    }


def _choices(call: StationCall) -> Json:
    kept = kept_corrections(call.store)
    vouched = bool(kept.real_sound_s) and kept.vouches_for(find_suspects(call.store))
    return {
        **kept.model_dump(mode="json", exclude={"real_sound_s"}),
        "no_calibrator": vouched,
        **(call.store.setting(_PAPER_KEPT_AS) or {}),
    }


def _keep_choices(call: StationCall) -> Json:
    """The body holds only what changes, so that two windows do not undo each other's choices."""
    store, changes = call.store, dict(call.body)
    if "no_calibrator" in changes:
        suspects = find_suspects(store) if changes.pop("no_calibrator") else []
        changes["real_sound_s"] = [(each.start_s, each.end_s) for each in suspects]
    paper = (store.setting(_PAPER_KEPT_AS) or {}) | _own(_Paper, changes)
    paper = {key: value for key, value in paper.items() if value is not None}
    corrections = {key: value for key, value in changes.items() if key not in _Paper.model_fields}
    kept = validated(KeptCorrections, kept_corrections(store).model_dump() | corrections)
    keep_corrections(store, kept)
    save_for_all_readers(store, _PAPER_KEPT_AS, validated(_Paper, paper).model_dump(mode="json"))
    return _choices(call)


def _export(call: Call) -> Response:
    """Through a file, as a year of seconds does not fit in memory."""
    job, what = call.request.path_params["station"], call.request.path_params["what"]
    form, database = call.choice("format", ("csv", "xlsx", "json"), "csv"), call.database(job)
    if what not in ("levels", "events"):
        raise InputError.saying(
            "{name} must be one of {choices}", name="export", choices="levels, events"
        )
    step, bands = call.choice("step", export.STEPS_S), call.choice("bands", ["true"])
    folder = Path(tempfile.mkdtemp(prefix="station-export-"))
    try:
        with Store(database, readonly=True) as store:
            zone, span = read_site(store).zone, (None, None)
            if what == "levels":
                table = export.export_levels(store, span, zone, step or None, bool(bands))
            else:
                table = export.export_events(store, span, zone)
            export.write_export(table, path := folder / f"{what}.{form}")
    except BaseException:
        shutil.rmtree(folder)
        raise
    tidy = BackgroundTask(shutil.rmtree, folder)
    return FileResponse(path, headers=disposition(f"{job}_{path.name}"), background=tidy)


ROUTES = (
    station_route("GET", "/report", _report),
    station_route("GET", "/conclusion", _conclusion),
    station_route("GET", "/report-choices", _choices),
    station_route("POST", "/report-choices", _keep_choices),
    app_route("GET", "/stations/{station}/export/{what}", _export),
)
