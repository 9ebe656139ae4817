"""The public surface, as plain data. `python tests/surface.py` prints it, to pin a release."""

import importlib
import inspect
import json

import fcbm
from fcbm.cli.app import app

ELSEWHERE = {
    "fcbm.io.countries": ["country_ages", "country_contacts"],
    "fcbm.errors": [name for name in fcbm.__all__ if name.endswith(("Error", "Warning"))],
}
BUILT_BY_USERS = ("AgeTable", "ContactMatrix", "Network", "Population")


def arguments(function):
    """`name` can be given by position, `*name` by keyword alone, and `name=` has a default."""
    return [
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def members(path, kind):
    names = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())} - set(dir(Exception))
    for name in sorted(name for name in names if not name.startswith("_")):
        member = inspect.getattr_static(kind, name, None)
        yield f"{path}.{name}", arguments(member) if inspect.isfunction(member) else []


def surface():
    found = {}
    for module, names in {"fcbm": fcbm.__all__, **ELSEWHERE}.items():
        for name in names:
            thing, path = getattr(importlib.import_module(module), name), f"{module}.{name}"
            called = inspect.isfunction(thing) or name in BUILT_BY_USERS
            found[path] = arguments(thing) if called else []
            if inspect.isclass(thing):
                found.update(members(path, thing))
    model = fcbm.fit_degrees([1, 1, 1, 1])
    path = fcbm.Network(4, [[0, 1], [1, 2], [0, 2]])
    found.update(members("report", type(model.report)))
    found.update(
        members("result", type(fcbm.compare(model, path, "triangles", samples=1)["triangles"]))
    )
    for command in (name for name in app if not name.startswith("-")):
        taken = app[command].assemble_argument_collection(default_parameter=app.default_parameter)
        found[f"fcbm {command}"] = [
            name for argument in taken if argument.show for name in argument.names
        ]
    return found


if __name__ == "__main__":
    lines = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
