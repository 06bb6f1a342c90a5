"""The interface as plain data, and what would break a program written against an earlier one."""

import hashlib
import inspect
import re
from typing import get_args, get_type_hints

import typer

from cyclewise import client as station_client
from cyclewise.api.routes import pages
from cyclewise.cli.main import app as commands
from cyclewise.client.watch_options import VARIABLES, watch_parser
from cyclewise.settings import Settings
from cyclewise.store.schema import MIGRATIONS

WORDING = {"description", "summary", "title", "tags", "operationId", "security", "examples"}
FLOORS = ("minimum", "exclusiveMinimum", "minItems", "minLength")
CEILINGS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength")


def migration_digests():
    files = sorted((MIGRATIONS / "versions").glob("r*.py"))
    return {file.name: hashlib.sha256(file.read_text("utf-8").encode()).hexdigest() for file in files}


def routes(client):
    """The OpenAPI document without its wording: operations by method and path, and schemas by reference."""
    document = client.get("/openapi.json").json()
    found = {f"#/components/schemas/{name}": s for name, s in document["components"]["schemas"].items()}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            successes = {status: r for status, r in operation["responses"].items() if status.startswith("2")}
            found[f"{method.upper()} {path}"] = operation | {"responses": successes}
    return {key: _without_wording(value) for key, value in found.items()}


def _without_wording(node, *, of_fields=False):
    if isinstance(node, list):
        return [_without_wording(item) for item in node]
    if not isinstance(node, dict):
        return node
    kept = {key: value for key, value in node.items() if of_fields or key not in WORDING}
    return {key: _without_wording(value, of_fields=key == "properties") for key, value in kept.items()}


def names_in_use(client):
    """A line for each fact about the commands, settings, pages, metrics and `cyclewise.client`."""
    metrics = [line for line in client.get("/metrics").text.splitlines() if line.startswith("# TYPE")]
    return {
        *_of_command("cyclewise", typer.main.get_command(commands)),
        *_of_watch(),
        *_of_settings(),
        *_of_client(),
        *(f"page {method} {route.path}" for route in pages.router.routes for method in route.methods),
        *(line.replace("# TYPE", "metric") for line in metrics if "_created" not in line),
    }


def _of_command(name, command):
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    hints = get_type_hints(command.callback) if command.callback else {}
    yield f"{name} needs only {[p.opts[0] for p in command.params if p.required]}"
    for p in command.params:
        for flag in [f"argument {arguments.index(p)}"] if p in arguments else p.opts + p.secondary_opts:
            yield f"{name} {flag} defaults to {p.default!r}"
            yield from (f"{name} {flag} takes {choice}" for choice in _words_in(hints.get(p.name)))
            yield from [f"{name} {flag} reads {p.envvar}"] if p.envvar else []
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _of_command(f"{name} {word}", subcommand)


def _of_watch():
    """As `_of_command` has them. The campaign was once needed, and still will do."""
    actions = watch_parser("cyclewise")._actions
    needed = [(action.option_strings or [action.dest])[0] for action in actions if action.required]
    yield from (f"cyclewise watch needs only {names}" for names in (needed, [*needed, "--campaign"]))
    for action in actions:
        for flag in action.option_strings or ["argument 0"]:
            yield f"cyclewise watch {flag} defaults to {action.default!r}"
            yield from (f"cyclewise watch {flag} takes {choice}" for choice in action.choices or ())
            if action.dest in VARIABLES:
                yield f"cyclewise watch {flag} reads {VARIABLES[action.dest]}"


def _of_settings():
    for name, field in Settings.model_fields.items():
        variable = f"{Settings.model_config['env_prefix']}{name.upper()}"
        yield f"{variable} defaults to {field.default!r}"
        yield from (f"{variable} takes {word}" for word in _words_in(field.annotation))


def _words_in(annotation):
    for part in get_args(annotation):
        yield from [part] if isinstance(part, str) else _words_in(part)


def _of_client():
    for name in station_client.__all__:
        kind = getattr(station_client, name)
        public = [m for m in dir(kind) if not m.startswith("_") or m in ("__init__", "__enter__", "__exit__")]
        for member in [*public, *getattr(kind, "__dataclass_fields__", ())]:
            yield (place := f"client.{name}.{member}")
            if inspect.isfunction(function := getattr(kind, member, None)):
                yield from _of_function(place, function)


def _of_function(place, function):
    parameters = inspect.signature(function).parameters.values()
    needed = [p.name for p in parameters if p.default is p.empty]
    yield f"{place} needs only {needed}"
    for position, p in enumerate(parameters):
        if p.default is not p.empty:  # one that was needed may have become optional
            once_needed = [each.name for each in parameters if each is p or each.name in needed]
            yield f"{place} needs only {once_needed}"
            yield f"{place} takes {p.name}"
        yield f"{place} takes {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")
        yield from [f"{place} takes {p.name} at {position}"] if p.kind is p.POSITIONAL_OR_KEYWORD else []


# Such a field is null only in a campaign that counts in another unit, which no released program can create.
IN_CYCLES = re.compile(r"cycle\w*$")


class Comparison:
    """Of two results of `routes`. Requests may only gain freedom, and answers may only gain fields."""

    def __init__(self, old, new):
        self.old, self.new = old, new

    def breaks(self):
        for route, old in self.old.items():
            if route not in self.new and not route.startswith("#"):
                yield f"{route} is gone"
            elif not route.startswith("#"):
                yield from self._of_route(route, old, self.new[route])

    def _of_route(self, route, old, new):
        yield from self._of_schema(route, _parameters_as_schema(old), _parameters_as_schema(new), sent=True)
        if new.get("requestBody", {}).get("required") and not old.get("requestBody", {}).get("required"):
            yield f"{route} now needs a body"
        parts = [("body", old.get("requestBody", {}), new.get("requestBody", {}))]
        parts += [
            (status, answer, new["responses"].get(status)) for status, answer in old["responses"].items()
        ]
        for part, before, now in parts:
            if now is None:
                yield f"{route} no longer answers {part}"
                continue
            for media, content in before.get("content", {}).items():
                if media not in now.get("content", {}):
                    yield f"{route} {part}: {media} is gone"
                    continue
                schemas = content.get("schema", {}), now["content"][media].get("schema", {})
                yield from self._of_schema(f"{route} {part}", *schemas, sent=part == "body")

    def _of_schema(self, place, old, new, *, sent):
        if sent and "default" in old and "$ref" not in old and old["default"] != new.get("default"):
            yield f"{place} has another default"
        before, now = _by_type(old, self.old), _by_type(new, self.new)
        if sent and "integer" in before and "number" in now:
            now["integer"] = now["number"]
        if not sent and IN_CYCLES.search(place):
            now.pop("null", None)
        for kind in sorted(before.keys() - now.keys() if sent else now.keys() - before.keys()):
            yield f"{place} {'no longer takes' if sent else 'may now be'} {kind}"
        for kind in sorted(before.keys() & now.keys()):
            yield from self._of_one_type(place, before[kind], now[kind], sent=sent)

    def _of_one_type(self, place, old, new, *, sent):
        if (values := _values(new)) is not None:
            yield from (
                f"{place} lost {v!r}" for v in _values(old) or ["any value"] * sent if v not in values
            )
        for limits, sign in ((FLOORS, 1), (CEILINGS, -1)) if sent else ():
            for limit in new.keys() & limits:
                if limit not in old or sign * new[limit] > sign * old[limit]:
                    yield f"{place} has a tighter {limit}"
        needed_before, needed_now = set(old.get("required", ())), set(new.get("required", ()))
        for field in sorted(needed_now - needed_before if sent else needed_before - needed_now):
            yield f"{place}.{field} {'is now required' if sent else 'may now be missing'}"
        for field, schema in old.get("properties", {}).items():
            if field in new.get("properties", {}):
                yield from self._of_schema(f"{place}.{field}", schema, new["properties"][field], sent=sent)
            else:
                yield f"{place}.{field} is gone"
        if "items" in old and "items" in new:
            yield from self._of_schema(f"{place}[]", old["items"], new["items"], sent=sent)


def _parameters_as_schema(operation):
    parameters = {f"{p['in']}.{p['name']}": p for p in operation.get("parameters", [])}
    return {
        "properties": {name: p["schema"] for name, p in parameters.items()},
        "required": [name for name, p in parameters.items() if p.get("required")],
    }


def _by_type(schema, schemas):
    """The alternatives that a schema allows."""
    if "$ref" in schema:
        return _by_type(schemas[schema["$ref"]], schemas)
    if "anyOf" not in schema:
        return {schema.get("type", "object"): schema}
    return {kind: found for part in schema["anyOf"] for kind, found in _by_type(part, schemas).items()}


def _values(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")
