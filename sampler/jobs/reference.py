"""Every key of a job in words, for the manual and the web page. It is read off the schema."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from sampler.core.spec import Spec
from sampler.jobs.registry import KINDS, study_class
from sampler.jobs.schema import Schema, job_schema

# Several kinds take these two tables, so they are listed once, by themselves.
_SHARED = {"Variation": "A distribution or a sweep", "TableSettings": "A table of parameters"}
_WORDS = {
    "integer": "a whole number",
    "number": "a number",
    "string": "text",
    "boolean": "`true` or `false`",
    "array": "a list",
    "object": "a table",
}


class Key(NamedTuple):
    """Backticks mark code, as in Markdown."""

    name: str
    takes: str
    default: str
    meaning: str


class Keys(NamedTuple):
    title: str
    text: str
    keys: list[Key]


def job_keys() -> list[Keys]:
    tables = job_schema()["definitions"]
    common = [name for name in Spec.model_fields if name not in ("kind", "samples")]
    specs = {kind: tables[study_class(kind).spec_class.__name__] for kind in KINDS}
    every = [key for key in _keys(next(iter(specs.values())), tables) if key.name in common]
    groups = [Keys("Every job", "`kind` chooses one of the sections below.", every)]
    for kind, spec in specs.items():
        own = [key for key in _keys(spec, tables) if key.name not in (*common, "kind", "$schema")]
        groups.append(Keys(f'`kind = "{kind}"`', spec["description"], own))
    for name, title in _SHARED.items():
        groups.append(Keys(title, tables[name]["description"], list(_keys(tables[name], tables))))
    return groups


def _keys(table: Schema, tables: Schema, prefix: str = "") -> Iterator[Key]:
    for name, setting in table["properties"].items():
        forms = _forms(setting)
        default = "required" if name in table.get("required", ()) else _default(setting)
        takes = ", or ".join(dict.fromkeys(map(_in_words, forms)))
        yield Key(prefix + name, takes, default, " ".join(setting.get("description", "").split()))
        for inner in filter(None, map(_referred, forms)):
            if inner not in _SHARED:
                yield from _keys(tables[inner], tables, f"{prefix}{name}.")


def _forms(setting: Schema) -> list[Schema]:
    if not (choices := setting.get("anyOf") or setting.get("allOf")):
        return [setting] * (setting.get("type") != "null")
    return [form for choice in choices for form in _forms(choice)]


def _referred(form: Schema) -> str:
    return form.get("$ref", "").rpartition("/")[2]


def _in_words(form: Schema) -> str:
    if name := _referred(form):
        return _SHARED.get(name, "a table").lower()
    if "enum" in form or "const" in form:
        return ", ".join(f"`{json.dumps(each)}`" for each in form.get("enum") or [form["const"]])
    words = _WORDS[form["type"]]
    if form["type"] == "array" and form.get("minItems", 0) == form.get("maxItems"):
        return f"a list of {form['minItems']}"
    if "minimum" in form and "maximum" in form:
        return f"{words} from {_written(form['minimum'])} to {_written(form['maximum'])}"
    if "exclusiveMinimum" in form:
        return f"{words} above {_written(form['exclusiveMinimum'])}"
    return f"{words}, at least {_written(form['minimum'])}" if "minimum" in form else words


def _default(setting: Schema) -> str:
    default = setting.get("default")
    if default in (None, []) or isinstance(default, dict):
        return ""
    if isinstance(default, list):
        return f"`[{', '.join(map(_written, default))}]`"
    return f"`{json.dumps(default) if isinstance(default, str | bool) else _written(default)}`"


def _written(number: float) -> str:
    short = f"{number:g}".replace("e+", "e").replace("e0", "e").replace("e-0", "e-")
    return short if float(short) == number else str(number)
