"""A description of the installed package's public interface, in plain values."""

import argparse
import contextlib
import dataclasses
import inspect
import io
import runpy
from unittest import mock

import pme

#: The special methods that programs can rely on.
SPECIAL = ("__getitem__", "__len__", "_repr_html_")


def parameters(function):
    """Return the name, kind and default of each parameter. A required one has None."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def describe_class(path, cls):
    # What scikit-learn and the built-in exceptions hand down is theirs to change.
    own = [base for base in cls.__mro__ if base.__module__.partition(".")[0] == "pme"]
    bases = {base.__name__ for base in cls.__mro__ if base not in own}
    # The mixins behind scikit-learn's printing are private, and differ between its versions.
    found = {path: {"bases": sorted(name for name in bases if not name.startswith(("_", "Repr")))}}
    # An exception with a built-in constructor takes any arguments, and has no signature.
    if not issubclass(cls, BaseException) or inspect.isfunction(cls.__init__):
        found[path]["parameters"] = parameters(cls)
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    fields = (
        {each.name for each in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else ()
    )
    for name in sorted(names):
        if name in SPECIAL or not name.startswith("_"):
            member = None if name in fields else getattr(cls, name, None)
            found[f"{path}.{name}"] = {"parameters": parameters(member)} if callable(member) else {}
    return found


def describe_command():
    """Return the command's arguments, from the parser that ``python -m pme --help`` prints."""
    with (
        mock.patch("sys.argv", ["pme", "--help"]),
        mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help,
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module("pme", run_name="__main__")
    actions = print_help.call_args.args[0]._actions
    positions = [action for action in actions if not action.option_strings]
    return {
        f"pme {flag}": {
            "action": type(action).__name__,
            "type": getattr(action.type, "__name__", None),
            "values": action.nargs,
            "default": action.default,
            "required": action.required,
            "choices": action.choices and list(action.choices),
        }
        for action in actions
        for flag in action.option_strings or [f"argument {positions.index(action) + 1}"]
    }


def describe():
    """Return an entry for each public name, member of a class, and argument of the command."""
    found = {}
    for module in (pme, pme.problems, pme.selection):
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            if inspect.isclass(value):
                found |= describe_class(path, value)
            else:
                found[path] = {"parameters": parameters(value)} if callable(value) else {}
    return found | describe_command()
