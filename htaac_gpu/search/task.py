"""What the searches of one model are given to work with."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from htaac_gpu.model.lowering import encode, for_search, without_noise
from htaac_gpu.model.model import Model
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.helpers import Helpers
from htaac_gpu.runtime.profiler import OFF, Profiler
from htaac_gpu.runtime.progress import SILENT, Progress
from htaac_gpu.runtime.seeds import Stream, generator
from htaac_gpu.search.chain import Accelerator
from htaac_gpu.search.dense import landscape_of
from htaac_gpu.search.landscape import Landscape
from htaac_gpu.search.state import SearchState

if TYPE_CHECKING:
    from htaac_gpu.search.networks.shares import RegionDevice

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Resources:
    """These are the same for all the parts of a solve."""

    seed: int
    threads: int = 1
    fills_time: bool = False  # if not, neither the clock nor the threads may change a result
    deadline: float = math.inf  # of all the searching
    is_exact: bool = True  # whether proofs may be tried
    wants_bound: bool = False
    accelerator: Accelerator | None = None
    region_device: "RegionDevice | None" = None
    helpers: Helpers = field(default_factory=Helpers)
    bar: Progress = SILENT
    profiler: Profiler = OFF
    searches: Sequence[str] | None = None  # the names of those to use, if not all
    on_round: Callable[[], None] = lambda: None
    is_on_target: Callable[[], bool] = lambda: False


class View(NamedTuple):
    """A landscape, with the maps between its spins and the model's answers."""

    landscape: Landscape
    answer: Callable[[Spins], Array]
    spins: Callable[[Array], Spins]


@dataclass
class Task:
    state: SearchState
    resources: Resources
    known_structure: Structure | None = None  # the circuit's, if it is also this model's
    budget: Budget = field(default_factory=Budget)
    starts: Sequence[Array] = ()  # answers to begin from, which may be worse than the best
    has_penalties: bool = False  # hidden among the pair terms
    _shared: dict[Any, Any] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        return self.state.model

    @property
    def threads(self) -> int:
        return self.resources.threads

    @property
    def fills_time(self) -> bool:
        return self.resources.fills_time

    @property
    def accelerator(self) -> Accelerator | None:
        return self.resources.accelerator

    @cached_property
    def rng(self) -> np.random.Generator:
        return self.generator(Stream.POLISH)

    def generator(self, stream: Stream) -> np.random.Generator:
        return generator(self.resources.seed, stream)

    @cached_property
    def structure(self) -> Structure:
        if self.known_structure:
            return self.known_structure
        encoding = for_search(self.model, without_noise(encode(self.model)))
        return Structure(encoding, drop_isolated=True)

    @cached_property
    def whole(self) -> View:
        scorer = Scorer(self.model, self.structure)
        return View(landscape_of(self.structure), scorer.answer, scorer.spins)

    @cached_property
    def view(self) -> View:
        """The rounds work on this. When a search replaces it, they begin again on the new one."""
        return self.whole

    def shared(self, make: Callable[["Task"], T]) -> T:
        """Returns the one object that `make` builds for this task. It outlasts any view."""
        if make not in self._shared:
            self._shared[make] = make(self)
        return self._shared[make]

    def is_over(self) -> bool:
        return self.state.is_settled or self.resources.is_on_target()

    def may_go_on(self) -> bool:
        return not self.is_over() and self.budget.allows()
