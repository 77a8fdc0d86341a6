"""What the pages that show one release share."""

from functools import partial
from typing import Any

from fastapi import Response

from lekdb.model.documents import Release
from lekdb.web.responses import page, url
from lekdb.web.visits import Visit


def on_release(visit: Visit, template: str, release: Release, **values: Any) -> Response:
    return page(
        visit.request,
        template,
        release=release,
        releases=[release] * (release not in visit.releases()) + visit.releases(),
        states=visit.viewer.readable(release.extra_methods),
        synthetic=visit.is_synthetic(*release.deliveries),
        link=partial(url, release=release.name),
        **values,
    )


def no_release(visit: Visit) -> Response:
    message = "No release holds your states' data so far. The technical team cuts one from the accepted deliveries."
    return page(visit.request, "error.html", title="No release yet", message=message)
