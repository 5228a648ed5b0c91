"""The one web app: its page, and the routes of all its views."""

from dataclasses import replace
from pathlib import Path

from starlette.applications import Starlette
from starlette.routing import Route

from station.web import api, scenarios, watching
from station.web.base_map import BaseMap
from station.web.calls import Workspace
from station.web.catalog import Catalog
from station.web.guard import Access
from station.web.jobs import importing, reporting, timetable
from station.web.review import routes as review
from station.web.server import create_app, page
from station.web.settings import checks, laboratory, measuring, station
from station.web.survey import routes as survey
from station.web.survey.surveying import Surveying

_PAGE = Path(__file__).parent / "dashboard"
_ROUTES = (
    Route("/", page(_PAGE / "index.html")),
    *api.ROUTES,
    *importing.ROUTES,
    *reporting.ROUTES,
    *timetable.ROUTES,
    *survey.ROUTES,
    *checks.ROUTES,
    *review.ROUTES,
    *scenarios.ROUTES,
    *watching.ROUTES,
    *laboratory.ROUTES,
    *station.ROUTES,
    *measuring.ROUTES,
)


def create_dashboard(
    catalog: Catalog,
    access: Access,
    *,
    read_only: bool = False,
    config: Path | None = None,
    jobs: bool = False,
    base_map: BaseMap | None = None,
    surveying: Surveying | None = None,
) -> Starlette:
    tile_origin = base_map.origin if base_map else None
    access = replace(access, read_only=read_only, tile_origin=tile_origin)
    app = create_app(_ROUTES, access, static={"/dashboard": _PAGE, "/survey": survey.PAGE})
    jobs = jobs and not catalog.is_collected
    app.state.workspace = Workspace(catalog, config, jobs, base_map, surveying=surveying)
    return app
