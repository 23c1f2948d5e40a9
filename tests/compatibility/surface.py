"""All that other programs rely on, as one line for each fact."""

import dataclasses
import enum
import importlib
import inspect
import json
import pkgutil
import re
import time
import typing
from pathlib import Path

import typer.main
import yaml
from prometheus_client.core import CounterMetricFamily

import edgeplace
from edgeplace_operator.api import names
from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cli import app
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.extender.routes import Routes
from edgeplace_operator.metrics import instruments, server
from edgeplace_operator.metrics.operator import Metrics
from edgeplace_operator.probe import metrics as probe_metrics
from edgeplace_operator.workloads.registry import traits
from sandbox.control_plane import CHECKOUT

FROZEN = Path(__file__).with_name("surface.txt")


def frozen():
    return set(FROZEN.read_text().splitlines())


def today():
    parts = (_library, _commands, _routes, _resources, _labels, _metrics, _chart)
    return {line for part in parts for line in part()}


def _library():
    inner = (found.name for found in pkgutil.iter_modules(edgeplace.__path__, "edgeplace."))
    for package in ("edgeplace", *(name for name in inner if "._" not in name)):
        module = importlib.import_module(package)
        for name in module.__all__:
            yield from described(f"python {package}.{name}", getattr(module, name))


def described(name, thing):
    yield name
    if name.endswith(".ALGORITHMS"):
        yield from (f"{name} has {algorithm}" for algorithm in thing)
    elif isinstance(thing, enum.EnumType):
        yield from (f"{name}.{member.name} = {member.value}" for member in thing)
    elif inspect.isfunction(thing) or inspect.ismethod(thing):
        yield from _signature(name, thing)
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-3])
    elif inspect.isclass(thing):
        yield from _signature(name, thing)
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for member in {*vars(thing), *(field.name for field in fields)}:
            if not member.startswith("_"):
                yield from described(f"{name}.{member}", getattr(thing, member, None))


def _signature(name, function):
    """Every call that works today must keep working: nothing moves, and nothing new is needed."""
    parameters = inspect.signature(function).parameters.values()
    yield f"{name} requires ({', '.join(p.name for p in parameters if p.default is p.empty)})"
    for position, parameter in enumerate(parameters):
        place = "by name" if parameter.kind is parameter.KEYWORD_ONLY else f"at {position}"
        plain = isinstance(parameter.default, str | int | float | None)
        default = f", default {parameter.default!r}" if plain else ""
        yield f"{name} takes {parameter.name} {place}{default}"


def _commands():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        called = f"command edgeplace {name}".strip()
        yield f"{called} requires ({', '.join(p.name for p in command.params if p.required)})"
        hints = typing.get_type_hints(command.callback)
        for parameter in command.params:
            hint = hints.get(parameter.name)
            choices = hint if isinstance(hint, enum.EnumType) else ()
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"{called} {flag}"
                yield from (f"{called} {flag} {choice.value}" for choice in choices)


def _routes():
    for route in Routes(None, None).application(may_bind=True).router.routes():
        yield f"route extender {route.method} {route.resource.canonical}"
    for path in re.findall(r'add_get\("(.*?)"', inspect.getsource(server)):
        yield f"route metrics GET {path}"


def _resources():
    for file in (CHECKOUT / "crds").glob("*.yaml"):
        spec = yaml.load(file.read_bytes(), yaml.CSafeLoader)["spec"]
        called = spec["names"]
        for version in (version for version in spec["versions"] if version["served"]):
            kind = f"resource {spec['group']}/{version['name']} {called['kind']}"
            yield f"{kind} is {spec['scope']}"
            for alias in (called["plural"], *called.get("shortNames", ()), *called["categories"]):
                yield f"{kind} answers to {alias}"
            for part, schema in version["schema"]["openAPIV3Schema"]["properties"].items():
                if part in ("spec", "status"):
                    yield from _fields(f"field {called['kind']}.{part}", schema)


def _fields(path, schema):
    kinds = schema.get("type", "any")
    yield from (f"{path}: {kind}" for kind in ([kinds] if isinstance(kinds, str) else kinds))
    yield from (f"{path} may be {choice}" for choice in schema.get("enum", ()))
    if "properties" in schema and ".status" not in path and path.startswith("field"):
        yield f"{path} requires ({', '.join(sorted(schema.get('required', ())))})"
    for name, inner in schema.get("properties", {}).items():
        yield from _fields(f"{path}.{name}", inner)
    if "items" in schema:
        yield from _fields(f"{path}[]", schema["items"])


def _labels():
    keys = (key for key in vars(names).values() if isinstance(key, str))
    yield from (f"label or annotation {key}" for key in keys if re.fullmatch(r"[\w.]+/[\w-]+", key))
    yield f"scheduler {names.SCHEDULER}"


def _metrics():
    cache = Cache(Settings(), traits())
    cache.set_network(cache.network_cache.builder([], time.time())())
    gauges = [*Metrics(cache, lambda: True).scrape().collect()]
    gauges += probe_metrics.PairCollector(list).collect()
    for family in (family for family in gauges if family.type == "gauge"):
        yield from _metric("gauge", family.name, getattr(family, "_labelnames", ()))
    for family in (family for family in gauges if isinstance(family, CounterMetricFamily)):
        yield from _metric("counter", family.name, family._labelnames)
    for registry in (instruments.REGISTRY, probe_metrics.REGISTRY):
        for metric in (c for c in registry._collector_to_names if hasattr(c, "_name")):
            yield from _metric(metric._type, metric._name, metric._labelnames)


def _metric(kind, name, labels):
    if name.startswith("edgeplace_"):
        yield f"metric {name}: {kind}"
        yield from (f"metric {name} has the label {label}" for label in labels)


def _chart():
    schema = json.loads((CHECKOUT / "helm/edgeplace/values.schema.json").read_text())
    for name, inner in schema["properties"].items():
        yield from _fields(f"chart {name}", inner)
