"""Comments and lines for the TOML files that gridrisk writes for a user to edit."""

import re
from textwrap import indent

from gridrisk.messages import Text, Words, languages, listing, render

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")  # TOML takes none of these, even in a comment


def comment(words: Words, language: str) -> str:
    r"""Words as comment lines. A control character is spelled as it would be in a string.

    >>> print(comment("one\ntwo\x7f", "en"))
    # one
    # two\u007f
    """
    return indent(_CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", render(words, language)), "# ")


def language_line(of_report: str, language: str) -> str:
    """The line that sets the report's language, with the choices beside it in `language`."""
    choices = Text("of the report: {choices}", choices=listing(f'"{name}"' for name in languages()))
    return f'language = "{of_report}"  {comment(choices, language)}'
