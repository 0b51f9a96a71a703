"""The templates, and what identifies this version of the report."""

import hashlib
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from eigenbeat import __version__

_SOURCE_SUFFIXES = (".py", ".html", ".css", ".js")


def render(template: str, **context: object) -> bytes:
    page = _environment().get_template(template).render(version=__version__, **context)
    return page.encode(errors="backslashreplace")  # a file name need not be valid UTF-8


@cache
def code_hash() -> str:
    """Changes with any code or template of the report, so that old pages are drawn again."""
    files = sorted(Path(__file__).parent.rglob("*.*"))
    sources = [file.read_bytes() for file in files if file.suffix in _SOURCE_SUFFIXES]
    return hashlib.sha256(b"".join([__version__.encode(), *sources])).hexdigest()


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__ or __name__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
