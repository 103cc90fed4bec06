"""Describes what programs may rely on: names, arguments, commands, routes and plan keys.

To record a release, run this file with that release's source first on the path:

    cd RELEASE && PYTHONPATH=. python HERE/surface.py > HERE/surface-COMMIT.txt
"""

import dataclasses
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

PACKAGES = ("stresslib", "data_contracts", "tasks", "flows")
NAMED_IN_THE_MANUAL = {
    "data_contracts.analyses": ["AnalysisSpec"],
    "data_contracts.models": ["ModelSpec"],
    "flows.cli": ["main"],
    "flows.closing": ["quarter_close"],
    "flows.quarterly": ["quarterly_run"],
    "stresslib": [
        "BadPlan",
        "DropRefused",
        "DropWarning",
        "preview",
        "read_event_set",
        "read_firm",
        "read_plan",
        "read_scenarios",
    ],
    "stresslib.response": ["RankEffect", "Response"],
    "tasks.analyses": ["analysis"],
    "tasks.findings": ["Outcome"],
    "tasks.models": ["model"],
    "tasks.preview": ["preview"],
    "tasks.steps.publish": ["Summary"],
}
# Arguments that a release required. A call that gives them works as it did.
GIVEN_A_DEFAULT = {"tasks.preview:preview": ["out"]}


def modules():
    for name in PACKAGES:
        package = importlib.import_module(name)
        yield package
        for found in pkgutil.walk_packages(package.__path__, f"{name}."):
            yield importlib.import_module(found.name)


def public_names():
    """Each import path that an ``__all__`` or the manual gives, with its object."""
    for module in modules():
        names = {*getattr(module, "__all__", ()), *NAMED_IN_THE_MANUAL.get(module.__name__, ())}
        for name in sorted(names):
            yield f"{module.__name__}:{name}", getattr(module, name)


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] in PACKAGES


def members(cls):
    """The public attributes that a class and its bases in this project define."""
    found = {}
    for base in filter(is_ours, reversed(cls.__mro__)):
        fields = dataclasses.fields(base) if dataclasses.is_dataclass(base) else ()
        found |= dict.fromkeys([*(f.name for f in fields), *getattr(base, "model_fields", ())])
        found |= {name: value for name, value in vars(base).items() if name != "model_config"}
    return {name: value for name, value in sorted(found.items()) if not name.startswith("_")}


def function_of(thing):
    """The plain function behind a flow, a class method or a static method, or None."""
    thing = getattr(thing, "fn", None) or getattr(thing, "__func__", thing)
    return thing if inspect.isfunction(inspect.unwrap(thing)) else None


def arguments(path, function, once_required=()):
    """One fact for each argument, so that a later release may add optional ones."""
    parameters = inspect.signature(function).parameters.values()
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    required = []
    for place, parameter in enumerate(parameters):
        if parameter.kind in stars:
            yield f"{path} takes {stars[parameter.kind]}"
            continue
        fact = f"{path} takes {parameter.name}"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            fact += f" at {place}"
        if parameter.default is parameter.empty or parameter.name in once_required:
            required.append(parameter.name)
        else:
            fact += " = " + re.sub(r" at 0x\w+", "", repr(parameter.default))
        yield fact
    yield f"{path} requires {', '.join(required) or 'nothing'}"


def python_facts():
    described = {}
    for path, thing in public_names():
        yield path
        if not is_ours(thing) and function_of(thing) is None:
            continue
        module, _, name = path.partition(":")
        if module == "stresslib" and name in NAMED_IN_THE_MANUAL[module]:
            continue  # A shortcut, which is described in the package that it comes from.
        if described.setdefault(id(thing), path) != path:
            continue
        if not inspect.isclass(thing):
            if function := function_of(thing):
                yield from arguments(path, function)
                if path in GIVEN_A_DEFAULT:
                    yield from arguments(path, function, GIVEN_A_DEFAULT[path])
            continue
        for base in thing.__mro__[1:]:
            if issubclass(thing, BaseException) and base is not object:
                yield f"{path} is a {base.__name__}"
        if is_ours(thing.__init__):
            yield from arguments(path, thing)
        for name, member in members(thing).items():
            yield f"{path}.{name}"
            if member is not None and (function := function_of(member)):
                yield from arguments(f"{path}.{name}", function)


def command_facts():
    from flows.cli import app

    for name in sorted(name for name in app if not name.startswith("-")):
        yield f"stresslib {name}"
        for argument in app[name].assemble_argument_collection():
            for flag in argument.names:
                yield f"stresslib {name} {flag}"
            if argument.index is not None:
                yield f"stresslib {name} {argument.names[0]} at {argument.index}"


def route_facts():
    import flows.dashboard.app

    for route in re.findall(r'Route\(\s*"([^"]+)"', Path(flows.dashboard.app.__file__).read_text()):
        yield f"GET {route}"


def plan_facts():
    from data_contracts import plan_schema

    schema = plan_schema()

    def keys(path, rule, seen):
        if (name := rule.get("$ref", "").rpartition("/")[2]) and name not in seen:
            yield from keys(path, schema["$defs"][name], {*seen, name})
        properties = rule.get("properties", {})
        if kind := properties.get("kind", {}).get("const"):
            path += f"[{kind}]"
        for value in rule.get("enum", ()):
            yield f"{path} = {value}"
        for key, inner in properties.items():
            yield f"{path}.{key}"
            yield from keys(f"{path}.{key}", inner, seen)
        inside = [rule.get("items"), rule.get("additionalProperties")]
        for inner in [*rule.get("anyOf", ()), *rule.get("oneOf", ()), *inside]:
            if isinstance(inner, dict):
                yield from keys(path, inner, seen)

    return sorted(set(keys("plan", schema, set())))


def facts():
    return [*python_facts(), *command_facts(), *route_facts(), *plan_facts()]


if __name__ == "__main__":
    print(*facts(), sep="\n")
