"""The installed version. Finding it takes a moment, so `sweep.__version__` imports this on first use."""

from importlib.metadata import version

__version__ = version("windstore-sweep")
