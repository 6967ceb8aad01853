"""The `sweep` command: finds its subcommands, and turns errors and signals into exit statuses."""

import _thread
import atexit
import gc
import pkgutil
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from sweep import system
from sweep.cli import commands
from sweep.cli.common import say
from sweep.engine.location import AccessError
from sweep.errors import InputError, SolveError, suggest

# The new objects after which Python looks for garbage. A run's imports make 140,000 to 280,000.
_OBJECTS_AT_START, _OBJECTS_LATER = 250_000, 100_000
_OTHER_SPELLINGS = {"optimize": "optimise"}


@contextmanager
def _interruptible() -> Iterator[None]:
    """Treat a batch system's SIGTERM as Ctrl-C, and let neither get lost."""

    def again(lost: Any) -> None:
        # Raised in a destructor or in a callback of the compiler, it would only be printed.
        if lost.exc_type is KeyboardInterrupt:
            threading.Timer(0.05, _thread.interrupt_main).start()
        else:
            hook(lost)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, signal.default_int_handler) for number in system.STOP_SIGNALS}
    hook, sys.unraisablehook = sys.unraisablehook, again
    try:
        yield
    finally:
        sys.unraisablehook = hook
        for number, handler in before.items():
            signal.signal(number, handler)


def _collect_sooner(*_: object) -> None:
    gc.set_threshold(_OBJECTS_LATER)


def _collect_less() -> None:
    """Imports make many objects and no garbage. Looking for it, then and at exit, slows each command."""
    gc.set_threshold(_OBJECTS_AT_START)
    if _collect_sooner not in gc.callbacks:
        gc.callbacks.append(_collect_sooner)
    atexit.register(gc.freeze)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [module.name for module in pkgutil.iter_modules(commands.__path__)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        cmd_name = _OTHER_SPELLINGS.get(cmd_name, cmd_name)
        if cmd_name not in self.list_commands(ctx):
            ctx.fail(f"{cmd_name!r} is not a command. {suggest(cmd_name, self.list_commands(ctx))}")
        command: click.Command = import_module(f"{commands.__name__}.{cmd_name}").command
        return command

    def main(self, args: Sequence[str] | None = None, *others: Any, **options: Any) -> Any:
        _collect_less()
        system.prepare_streams()
        return super().main(system.command_line() if args is None else args, *others, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _interruptible():
                return super().invoke(ctx)
        except (InputError, SolveError) as error:
            say(f"Error: {error}")
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except AccessError as error:
            say(f"Error: {error.filename} cannot be read ({error.strerror}).")
            ctx.exit(2)
        except KeyboardInterrupt:
            if ctx.invoked_subcommand == "run":
                say("Interrupted. Finished points are safe: run the same command again to resume.")
            else:
                say("Interrupted.")
            ctx.exit(130)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="windstore-sweep", prog_name="windstore-sweep")
def main() -> None:
    """What energy storage is worth beside wind power, and how big to build it.

    \b
    To begin:  sweep init dispatch > study.toml
               sweep run study.toml

    Exit status: 0 done, 1 some points failed or are unfinished, 2 bad input, 130 interrupted.
    """
