"""The screen's files, and Plotly from its installed package."""

import importlib.util
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse

_STATIC = Path(__file__).parents[1] / "static"
# Stated here because Windows takes them from a registry that often calls JavaScript text/plain.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def _plotly() -> Path:
    """Found without importing the package, which would cost more than the rest of the web server."""
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin, "plotly is a dependency"
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


_FILES = {path.name: path for path in (*_STATIC.iterdir(), _plotly()) if path.suffix in _MEDIA_TYPES}

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=["GET", "HEAD"])
@router.api_route("/static/{name}", methods=["GET", "HEAD"])
async def asset(request: Request) -> Response:
    path = _FILES.get(request.path_params.get("name", "index.html"))
    if path is None:
        raise HTTPException(404)
    # Browsers ask again each time, so that a screen never mixes the files of two releases.
    headers = {"cache-control": "no-cache"}
    response = FileResponse(path, media_type=_MEDIA_TYPES[path.suffix], headers=headers, stat_result=path.stat())
    if request.headers.get("if-none-match") == response.headers["etag"]:
        return Response(status_code=304, headers={**headers, "etag": response.headers["etag"]})
    return response
