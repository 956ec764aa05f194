"""codebook.yaml: reading a user's or a run's, and writing one."""

import difflib
import hashlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, ValidationError

from tinnitus_lightning.data.codebook.entries import KEY_ROLES, SITES, Audiometry, Codebook, Column, Role
from tinnitus_lightning.errors import Problems, UserError, listed
from tinnitus_lightning.io.atomic import write_text
from tinnitus_lightning.io.tabular.headers import plain
from tinnitus_lightning.io.text import read_text

log = logging.getLogger(__name__)

CODEBOOK = "codebook.yaml"
FORMAT = 1
_TOP_KEYS = ("format", "columns", "inferred", *Audiometry.model_fields)
_PREAMBLE = f"""\
# What each column of the table means. To change an entry, copy this file beside the table and edit it there.
# Roles: {", ".join(get_args(Role))}.
"""


class _TextLoader(yaml.SafeLoader):
    """Reads no word or date as anything but text: a column may be headed No, and "off" may be a category."""

    yaml_implicit_resolvers = {
        start: [(tag, pattern) for tag, pattern in resolvers if not tag.endswith((":bool", ":timestamp"))]
        for start, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }


def read_codebook(path: Path) -> Codebook:
    """Check and read a codebook. All of its mistakes are listed at once."""
    content = _content_of(path)
    problems, columns, headings = Problems(), dict[str, Column](), dict[str, str]()
    for key, entry in content.get("columns", {}).items():
        heading = str(key)
        with problems.gathering():
            column = _column_of(entry, f"{path}, column {heading}")
            name = _name_of(heading, column)
            if name in columns:
                raise UserError(f"{path}: {headings[name]} and {heading} are both the column {name}. Change one.")
            columns[name], headings[name] = column, heading
    with problems.gathering():
        given = {key: content[key] for key in Audiometry.model_fields if key in content}
        audiometry = _validated(Audiometry, given, str(path))
    problems.raise_any()
    inferred = frozenset(name for name, heading in headings.items() if heading in (content.get("inferred") or []))
    return Codebook(columns, headings, inferred, audiometry, str(path))


def write_codebook(folder: Path, codebook: Codebook) -> Path:
    """Write the whole codebook into a folder. A file there that a user has written or edited is kept."""
    body = _PREAMBLE + "\n".join(_lines_of(codebook)) + "\n"
    path = folder / CODEBOOK
    if path.exists() and not _is_as_written(path):
        path = folder / "codebook_used.yaml"
        log.info(f"{folder / CODEBOOK} is your own and was kept. The complete codebook is {path.name}.")
    write_text(path, body + _checksum_line(body))
    return path


def _content_of(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise UserError(f"The codebook {path} does not exist. Check data.codebook.")
    try:
        content = yaml.load(read_text(path, None), _TextLoader) or {}
    except yaml.YAMLError as error:
        raise UserError(f"The codebook {path} is not valid YAML. Check its colons and indents: {error}") from None
    shape = 'Write "columns:", and below it an indented line for each column, such as "Phone: {role: identifier}".'
    if not isinstance(content, dict) or not isinstance(content.get("columns") or {}, dict):
        raise UserError(f"The codebook {path} has no columns. {shape}")
    if unknown := [key for key in content if key not in _TOP_KEYS]:
        raise UserError(f"The codebook {path} has {listed(unknown)} at its top level. {shape}")
    if content.get("format", FORMAT) != FORMAT:
        raise UserError(f"{path} has format {content['format']}, and this version reads {FORMAT}. Upgrade the package.")
    return content | {"columns": content.get("columns") or {}}


def _column_of(entry: object, where: str) -> Column:
    if not isinstance(entry, dict):
        entry = {"role": entry}
    column = _validated(Column, entry, where)
    if column.ear or column.hz:
        if column.role not in (None, "audiogram") and not column.hz:
            raise UserError(f"{where}: ear belongs to the role audiogram. Remove it, or change the role.")
        column = column.model_copy(update={"role": column.role or "audiogram"})
    if column.role == "audiogram" and column.type not in (None, "number"):
        raise UserError(f"{where}: a hearing threshold has the type number, not {column.type}.")
    return column


def _validated(kind: type[BaseModel], fields: dict[Any, Any], where: str) -> Any:
    try:
        return kind.model_validate({str(key): value for key, value in fields.items()})
    except ValidationError as error:
        raise UserError(*(f"{where}: {_explained(item, kind)}" for item in error.errors())) from None


def _explained(item: Any, kind: type[BaseModel]) -> str:
    key = item["loc"][0]
    if item["type"] != "extra_forbidden":
        return f"{key} is {item['input']!r}. {item['msg']}."
    if near := difflib.get_close_matches(key, kind.model_fields, 1):
        return f"{key} is not a key of a codebook. Did you mean {near[0]}?"
    return f"{key} is not a key of a codebook. The keys are {listed(kind.model_fields)}."


def _name_of(heading: str, column: Column) -> str:
    if column.role in KEY_ROLES:
        return str(column.role)
    name = plain(column.name or heading)
    if column.role == "site":
        return name if name in SITES else "cohort"  # which split=cohorts holds out
    gives_up_its_name = column.role is not None and name in (*KEY_ROLES, "cohort")
    return f"{name}_in_file" if gives_up_its_name else name


def _lines_of(codebook: Codebook) -> Iterator[str]:
    yield f"format: {FORMAT}"
    yield "columns:" if codebook.columns else "columns: {}"
    for name, column in codebook.columns.items():
        heading = codebook.heading(name)
        is_renamed = _name_of(heading, column.model_copy(update={"name": None})) != name
        entry = column.model_copy(update={"name": name if is_renamed else None}).model_dump(exclude_none=True)
        yield f"  {_inline(heading)}: {_inline(entry)}"
    if codebook.thresholds():
        yield from (f"{key}: {_inline(value)}" for key, value in codebook.audiometry)
    inferred = [codebook.heading(name) for name in codebook.columns if name in codebook.inferred]
    yield f"inferred: {_inline(inferred)}  # a second cohort may differ from these entries"


def _inline(value: object) -> str:
    text = yaml.safe_dump([_whole(value)], default_flow_style=True, sort_keys=False, allow_unicode=True, width=2**20)
    return text.strip()[1:-1]


def _whole(value: object) -> object:
    """4000 in place of 4000.0."""
    if isinstance(value, dict):
        return {key: _whole(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_whole(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _checksum_line(body: str) -> str:
    return f"# checksum, to notice your edits: {hashlib.sha256(body.encode()).hexdigest()[:12]}\n"


def _is_as_written(path: Path) -> bool:
    *body, last = path.read_text("utf-8", errors="replace").splitlines(keepends=True) or [""]
    return last == _checksum_line("".join(body))
