"""The address of a tile server, and its credit."""

import re
from typing import Annotated

from pydantic import AfterValidator

from gridrisk.errors import fault
from gridrisk.messages import NOWHERE, Text
from gridrisk.toml_schema import HERE

_EXAMPLE = "https://tiles.example.org/{z}/{x}/{y}.png"
# Only what a Content-Security-Policy can name: no user, no password and no IPv6 address.
_ADDRESS = re.compile(r"https?://[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*(:(?P<port>[0-9]{1,5}))?/(?P<path>[^\s#\\]*)")
_PLACES = re.compile(r"\{[zxy]\}")


def _flaw(address: str) -> Text | None:
    found = _ADDRESS.fullmatch(address)
    if not (found and address.isprintable() and int(found["port"] or 0) < 2**16):
        return Text('"{address}" is not the address of a tile server.', address=address)
    if len(set(_PLACES.findall(found["path"]))) < 3 or re.search("[{}]", _PLACES.sub("", found["path"])):
        return Text('"{address}" must hold {{z}}, {{x}} and {{y}}, and nothing else in braces.', address=address)
    return None


def _checked_address(address: str) -> str:
    if flaw := _flaw(address):
        remedy = Text(
            "Write http:// or https://, the name of one server, and a path, as in {example}. "
            "Leave out spaces, a user name and a password.",
            example=_EXAMPLE,
        )
        raise fault("invalid-tile-address", NOWHERE, flaw, remedy, HERE.ask(example=_EXAMPLE))
    return address


def _on_one_line(credit: str) -> str:
    """Without line breaks, or the control characters that XML cannot hold."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in credit).split())


TileAddress = Annotated[str, AfterValidator(_checked_address)]
TileCredit = Annotated[str, AfterValidator(_on_one_line)]
