"""Remove credentials from the URLs in a text, before it is logged or printed."""

import re

_IN_URL = r"[^\s\"<>\\]"  # so that a URL ends with the string or the element that holds it
_USER = re.compile(
    r"://(?:[^\s\"<>\\/:]*:(?!\d+/)"  # a password may hold slashes, which a port does not
    rf"(?:(?!://){_IN_URL})*|[^\s\"<>\\/]*)@"
)
# Signed URLs carry their token as key=value. A question mark alone is a glob's.
_QUERY = re.compile(rf"(://[^\s\"<>\\?]*)\?[\w.%-]+=(?:\\u0026|(?!['`]|: |\)[\s,.]){_IN_URL})*")


def without_credentials(text: str) -> str:
    """The text, with no user, password or query in any of its URLs."""
    return _QUERY.sub(r"\1", _USER.sub("://", text))


def without_location(message: str, location: str) -> str:
    """The cause in a message that may begin with this location."""
    return without_credentials(message).removeprefix(f"{without_credentials(location)}: ")
