"""The routes behind the alert banner and the base map."""

from starlette.responses import Response

from station.web.alerts import alerts_of
from station.web.calls import Call, app_route
from station.web.results import Json

_MAX_ALERTS = 200


def _alerts(call: Call) -> Json:
    """Those of `station` are read at once, and come first."""
    catalog = call.workspace.catalog
    shown = call.request.query_params.get("station") or catalog.only_station
    own = alerts_of(shown, call.database(shown)) if shown else []
    others = [] if catalog.only_station else catalog.alerts()
    others = sorted(others, key=lambda alert: str(alert["time"]), reverse=True)
    alerts = own + [alert for alert in others if alert["station"] != shown]
    states = catalog.states({alert["station"] for alert in alerts[:_MAX_ALERTS]})
    listed = [
        alert | {"station_state": states[alert["station"]]}
        for alert in call.translated(alerts[:_MAX_ALERTS], "name", "message")
        if alert["station"] in states
    ]
    return {"alerts": listed, "not_listed": max(len(alerts) - _MAX_ALERTS, 0)}


def _tile(call: Call) -> Response:
    base_map, place = call.workspace.base_map, call.request.path_params
    found = base_map and base_map.file and base_map.file.tile(place["z"], place["x"], place["y"])
    return Response(found[0], media_type=found[1]) if found else Response(status_code=404)


ROUTES = (
    app_route("GET", "/alerts", _alerts),
    app_route("GET", "/tiles/{z:int}/{x:int}/{y:int}", _tile),
)
