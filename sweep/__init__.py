"""What energy storage is worth beside wind power, and how big to build it.

`describe` lists the models and their parameters. `solve` values one design, and `run` values every design of a
`Study`. `analysis` turns those results into a best size, plots and a report, and `optimise` searches for the best
size directly. `history` fits a model to your data.

Examples:
    >>> import sweep
    >>> one = sweep.solve("dispatch", capacity="2 MWh", power="1 MW")
    >>> one.annuity_added.attrs["units"]
    'currency/year'
"""

from typing import TYPE_CHECKING

from sweep.errors import InputError, SolveError
from sweep.lazy import lazy_names

if TYPE_CHECKING:
    from sweep.api import run, solve
    from sweep.description import describe
    from sweep.models.user import model
    from sweep.readers.public import read_series
    from sweep.search.public import optimise, optimize
    from sweep.study.study import Study

__all__ = [
    "InputError",
    "SolveError",
    "Study",
    "describe",
    "model",
    "optimise",
    "optimize",
    "read_series",
    "run",
    "solve",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "InputError": "errors",
        "SolveError": "errors",
        "Study": "study.study",
        "analysis": "analysis",
        "describe": "description",
        "history": "history",
        "model": "models.user",
        "optimise": "search.public",
        "optimize": "search.public",
        "read_series": "readers.public",
        "run": "api",
        "solve": "api",
        "__version__": "version",
    },
)
