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
    "Saved": "storage",
    "SchemeError": "schemes",
    "Subfile": "terms",
    "System": "system",
    "Trial": "trial",
    "Validation": "experiments.validation",
    "WorkerError": "experiments.workers",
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
    from simcache import theory as theory
    from simcache.broadcast import Broadcast as Broadcast
    from simcache.broadcast import Message as Message
    from simcache.broadcast import decode as decode
    from simcache.broadcast import deliver as deliver
    from simcache.cache import Cache as Cache
    from simcache.caches_file import read_caches as read_caches
    from simcache.delivery.plan import DecodeError as DecodeError
    from simcache.experiments.figures import figures as figures
    from simcache.experiments.plots import plot as plot
    from simcache.experiments.plots import plot_theory as plot_theory
    from simcache.experiments.results import Point as Point
    from simcache.experiments.results import Results as Results
    from simcache.experiments.results_file import read_results as read_results
    from simcache.experiments.statistics import Estimate as Estimate
    from simcache.experiments.sweep import sweep as sweep
    from simcache.experiments.validation import Case as Case
    from simcache.experiments.validation import Validation as Validation
    from simcache.experiments.validation import validate as validate
    from simcache.experiments.workers import WorkerError as WorkerError
    from simcache.library import Library as Library
    from simcache.placement import Placement as Placement
    from simcache.placement import place as place
    from simcache.schemes import SCHEMES as SCHEMES
    from simcache.schemes import SchemeError as SchemeError
    from simcache.simulation import simulate as simulate
    from simcache.storage import Saved as Saved
    from simcache.storage import recover as recover
    from simcache.storage import save as save
    from simcache.system import System as System
    from simcache.terms import Bits as Bits
    from simcache.terms import Subfile as Subfile
    from simcache.trial import Trial as Trial
else:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'simcache' has no attribute {name!r}")
        home = import_module(f"simcache.{_HOMES.get(name, name)}")
        globals()[name] = home if name == "theory" else getattr(home, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
