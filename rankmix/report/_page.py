"""Fill the page's template. Its pictures are inline SVG, so they scale and print."""

from importlib.resources import files
from typing import Any

from rankmix._utils.optional import import_extra
from rankmix.report._words import figure, percent


def render(segments: Any, items: Any, profiles: Any, text: dict[str, Any]) -> str:
    jinja2 = import_extra("jinja2", "report")
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"percent": percent, "figure": figure}
    environment.tests["known"] = import_extra("pandas", "report").notna
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(source).render(
        segments=segments.to_dict("records"),
        questions=_nested(items, "question", "name"),
        covariates=_nested(profiles, "covariate", "level"),
        longest=max(map(len, [*items["item"], *segments["name"]])),
        **text,
    )


def _nested(table: Any, outer: str, inner: str) -> dict[str, dict[str, list[dict]]]:
    nested: dict[str, dict[str, list[dict]]] = {}
    for row in table.to_dict("records"):
        nested.setdefault(row[outer], {}).setdefault(row[inner], []).append(row)
    return nested
