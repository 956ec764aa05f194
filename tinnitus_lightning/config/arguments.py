"""The command line as people type it, in the grammar that Hydra reads.

Hydra's lexer refuses most letters and brackets outside quotes, which the shell has by then removed, and reads
`2024_03` as a number.
"""

import os
import re
from collections.abc import Sequence

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from tinnitus_lightning.config.compose import PATHS

_TEXTS = {
    *PATHS,
    *"resume pool hydra.run.dir hydra.sweep.dir analysis.runs analysis.reference analysis.group_by".split(),
    *(f"data.{name}" for name in "table positive negative label task key exclude adjust subgroups cohorts".split()),
}
_SWEEP_FUNCTION = re.compile(r"(choice|glob|range|sort|shuffle)\(.*\)")
_ASKS_FOR_A_SWEEP = re.compile(r"-m$|--multirun|\+?(experiment|search)=|\+*hydra\.mode=MULTIRUN")
_ESCAPE = re.compile(r"\\[ ()\[\]{}=,]")  # Hydra's own, as in `Study\ \(2024\)`
_QUOTED = r"""'(?:\\.|[^'])*'|"(?:\\.|[^"])*\""""
# A list's item or a dictionary's value, up to the next comma or closing bracket.
_ITEM = re.compile(rf"\s*(?:{_QUOTED}|\$\{{[^}}]*\}}|[^,\[\]{{}}]+)")


def for_hydra(arguments: Sequence[str]) -> list[str]:
    """Add the quotes that Hydra needs to read each argument as it was typed."""
    # cmd.exe passes single quotes on.
    arguments = [text[1:-1] if re.fullmatch(r"'[^'=]+=.*'", text) else text for text in arguments]
    is_sweep = any(map(_ASKS_FOR_A_SWEEP.match, arguments))
    return [_override(text, is_sweep) if re.match(r"[+~]*\w[\w./@]*=.", text) else text for text in arguments]


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _override(argument: str, is_sweep: bool) -> str:
    key, _, value = argument.partition("=")
    takes_text = key.lstrip("+") in _TEXTS
    if takes_text and _exists(value):
        return f"{key}={quoted(value)}"
    needs_quotes = takes_text and not _is_hydras_own(value) and not _ESCAPE.search(value)
    if _parses(argument) and not needs_quotes:
        return argument
    if value[0] + value[-1] in ("[]", "{}"):
        is_text = takes_text and "{" not in value
        return f"{key}={_quote_items(value, is_text)}"
    # `Smith, J` is one name, also in a sweep.
    choices = re.split(r",(?! )", value) if is_sweep else [value]
    return f"{key}={','.join(choice if _is_hydras_own(choice) else quoted(choice) for choice in choices)}"


def _exists(path: str) -> bool:
    return path != "null" and os.path.exists(os.path.expanduser(path))  # noqa: PTH110, PTH111 (never raises)


def _is_hydras_own(value: str) -> bool:
    """Whether `value` is written in Hydra's grammar: null, quoted, a sweep or an interpolation."""
    is_quoted = re.fullmatch(rf"({_QUOTED})(,({_QUOTED}))*", value)
    return bool(value.lower() == "null" or is_quoted or _SWEEP_FUNCTION.fullmatch(value) or value.startswith("${"))


def _parses(argument: str) -> bool:
    try:
        OverridesParser.create().parse_override(argument)
    except HydraException:
        return False
    return True


def _quote_items(container: str, is_text: bool) -> str:
    """Quote the items of a list or a dictionary: all if `is_text`, and otherwise those that Hydra cannot read."""

    def quote(match: re.Match[str]) -> str:
        item = match[0].strip()
        name, colon, value = "", "", item
        if _innermost(container[: match.start()]) == "{":
            name, colon, value = item.partition(":")
        value = value.strip()
        if not value or _is_hydras_own(value) or (not is_text and _parses(f"key=[{value}]")):
            return item
        return f"{name}{colon}{quoted(value)}"

    return _ITEM.sub(quote, container)


def _innermost(text: str) -> str:
    """The last bracket that is still open."""
    opened = []
    for bracket in re.findall(r"[\[\]{}]", re.sub(_QUOTED, "", text)):
        if bracket in "[{":
            opened.append(bracket)
        elif opened:
            opened.pop()
    return opened[-1] if opened else ""
