"""A bit-exact Monte Carlo simulator of decentralized coded caching with distinct cache sizes.

Users and files count from 0 here, and from 1 in all that is printed. Only the names below are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that the formulas and the command line's help never wait for numba.
_HOMES = {
    "SCHEMES": "schemes",
    "Bits": "terms",
    "Broadcast": "broadcast",
    "Cache": "cache",
    "Case": "experiments.validation",
    "DecodeError": "delivery.plan",
    "Estimate": "experiments.statistics",
    "Library": "library",
    "Message": "broadcast",
    "Placement": "placement",
    "Point": "experiments.results",
    "Results": "experiments.results",
    "SchemeError": "schemes",
    "Subfile": "terms",
    "System": "system",
    "Trial": "trial",
    "Validation": "experiments.validation",
    "decode": "broadcast",
    "deliver": "broadcast",
    "figures": "experiments.figures",
    "place": "placement",
    "plot": "experiments.plots",
    "plot_theory": "experiments.plots",
    "read_caches": "caches_file",
    "read_results": "experiments.results_file",
    "recover": "storage",
    "save": "storage",
    "simulate": "simulation",
    "sweep": "experiments.sweep",
    "validate": "experiments.validation",
}
__all__ = ["theory", *_HOMES]

if TYPE_CHECKING:
    pass
else:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'simcache' has no attribute {name!r}")
        home = import_module(f"simcache.{_HOMES.get(name, name)}")
        globals()[name] = home if name == "theory" else getattr(home, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
