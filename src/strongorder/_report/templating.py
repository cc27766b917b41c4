"""Fills the templates of HTML. Whatever is put into one stays text, unless it is ``Markup``."""

import functools
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jinja2 import Environment


@functools.cache
def _environment() -> "Environment":
    import jinja2  # slow to import, and few runs write HTML

    return jinja2.Environment(
        loader=jinja2.PackageLoader("strongorder._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def filled(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)
