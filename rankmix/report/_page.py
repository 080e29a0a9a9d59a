"""Fill the page's template. Its pictures are inline SVG, so they scale and print."""

from importlib.resources import files
from typing import Any

from rankmix._utils.optional import import_extra
from rankmix.report._grids import Grids
from rankmix.report._phrases import figure, percent


def render(frames: dict[str, Any], text: dict[str, Any]) -> str:
    jinja2 = import_extra("jinja2", "report")
    folder = files(__package__)
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"percent": percent, "figure": figure}
    environment.tests["known"] = import_extra("pandas", "report").notna
    items = frames["items"]
    return environment.get_template("page.html").render(
        segments=frames["segments"].to_dict("records"),
        reach=frames["reach"].to_dict("records"),
        consensus=_nested(items, "question", "name"),
        grids=Grids(frames, text),
        n_covariates=frames["profiles"]["covariate"].nunique(),
        longest=max(map(len, [*items["item"], *frames["segments"]["name"]])),
        **text,
    )


def _nested(table: Any, outer: str, inner: str) -> dict[str, dict[str, list[dict]]]:
    nested: dict[str, dict[str, list[dict]]] = {}
    for row in table.to_dict("records"):
        nested.setdefault(row[outer], {}).setdefault(row[inner], []).append(row)
    return nested
