"""What a user can reach: the public Python names and the commands."""

import inspect
from importlib import import_module

import click

from sweep.cli.main import main

PACKAGES = ("sweep", "sweep.analysis", "sweep.history")


def public(package):
    """What `__all__` names, with the documented constructors of its classes and the contents of its modules."""
    module = import_module(package)
    members = {}
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.ismodule(member):
            members |= public(member.__name__)
            continue
        members[f"{package}.{name}"] = member
        if inspect.isclass(member):
            for method, value in vars(member).items():
                if isinstance(value, classmethod) and method in (member.__doc__ or ""):
                    members[f"{package}.{name}.{method}"] = getattr(member, method)
    return members


def callables():
    """The public functions and classes, less the exceptions."""
    members = {name: member for package in PACKAGES for name, member in public(package).items()}
    return {
        name: member
        for name, member in members.items()
        if not (inspect.isclass(member) and issubclass(member, Exception))
    }


def commands():
    context = click.Context(main)
    return {name: main.get_command(context, name) for name in main.list_commands(context)}
