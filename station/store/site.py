"""The site's description, kept in the database."""

from station.config.site import Site
from station.store import outbox
from station.store.database import Store


def read_site(store: Store) -> Site:
    return Site.model_validate(store.setting("site") or {})


def save_site(store: Store, site: Site) -> None:
    described = site.model_dump(mode="json", exclude_none=True)
    with store.transaction():
        if described != store.setting("site"):
            store.save_setting("site", described)
            outbox.enqueue(store, "site", "")
