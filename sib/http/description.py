"""The OpenAPI description of a server, and the page that shows it. The page needs no other host."""

from collections.abc import Callable
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html, get_swagger_ui_oauth2_redirect_html
from fastapi.openapi.utils import get_openapi
from fastapi.responses import FileResponse

from sib.errors import RequestError
from sib.http.access import Access, Right

Document = dict[str, Any]

_VIEWER_FILES = "swagger-ui-bundle.js", "swagger-ui.css", "favicon.png"
_VIEWER_SETTINGS = {"validatorUrl": None, "defaultModelsExpandDepth": 0}
# The viewer starts from a script in its page, and styles its elements inline.
_CONTENT_POLICY = "default-src 'self' 'unsafe-inline' data: blob:; frame-ancestors 'none'"
_ERROR = {
    "type": "object",
    "title": "Error",
    "required": ["error", "error_description", "status_code"],
    "properties": {
        "error": {"type": "string", "description": "A code that never changes. Later releases add codes."},
        "error_description": {"type": "string", "description": "The cause, for people"},
        "status_code": {"type": "integer"},
    },
}


def error_response(description: str) -> Document:
    schema = {"$ref": "#/components/schemas/Error"}
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def add_description(app: FastAPI, access: Access, describers: list[Callable[[Document], object]]) -> None:
    """Each of `describers` may add to the description, which is made when it is first asked for."""

    def describe() -> Document:
        if app.openapi_schema is None:
            document = get_openapi(title=app.title, version=app.version, routes=app.routes)
            _describe_errors_and_tokens(document, access)
            for add_to in describers:
                add_to(document)
            app.openapi_schema = document
        return app.openapi_schema

    async def page(request: Request) -> Response:
        script, style, icon = (f"docs/{name}" for name in _VIEWER_FILES)
        response = get_swagger_ui_html(
            openapi_url="openapi.json",
            title=app.title,
            swagger_js_url=script,
            swagger_css_url=style,
            swagger_favicon_url=icon,
            swagger_ui_parameters=_VIEWER_SETTINGS,
        )
        response.headers["Content-Security-Policy"] = _CONTENT_POLICY
        return response

    async def oauth2_redirect(request: Request) -> Response:
        return get_swagger_ui_oauth2_redirect_html()

    async def viewer_file(request: Request) -> Response:
        if (name := request.path_params["name"]) not in _VIEWER_FILES:
            raise RequestError(404, "not_found", "the viewer has no such file")
        return FileResponse(str(files("fastapi_offline") / "static" / name))

    app.openapi = describe  # type: ignore[method-assign]
    app.add_route("/docs", page, include_in_schema=False)
    app.add_route("/docs/oauth2-redirect", oauth2_redirect, include_in_schema=False)
    app.add_route("/docs/{name}", viewer_file, include_in_schema=False)
    access.open_paths.extend(f"/docs/{name}" for name in _VIEWER_FILES)


def _describe_errors_and_tokens(document: Document, access: Access) -> None:
    components = document.setdefault("components", {})
    schemas = components.setdefault("schemas", {})
    schemas["Error"] = _ERROR
    # FastAPI describes its own check of parameters, which cannot fail for a part of a path that is text.
    for name in "HTTPValidationError", "ValidationError":
        schemas.pop(name, None)
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{"token": []}] if access.token else [{}, {"token": []}]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            operation.setdefault("tags", ["broker"])
            if access.needed(method.upper(), path) is Right.NONE:
                operation["security"] = []
            responses = operation["responses"]
            responses.pop("422", None)
            for response in responses.values():
                # FastAPI says this of every route that makes its own response.
                if response.get("content") == {"application/json": {"schema": {}}}:
                    response["content"] = {"*/*": {}}
            responses["4XX"] = error_response("The request was refused, and has changed nothing")
