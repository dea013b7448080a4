"""The paper's loss as a torch module."""

from typing import TYPE_CHECKING, Any

import numpy as np

from htaac_gpu.circuits.own.plan import own_plan, with_paper_loss
from htaac_gpu.errors import InputError
from htaac_gpu.model.model import Model
from htaac_gpu.model.presolve import tidy
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.problems.base import Problem, checked_problem
from htaac_gpu.runtime.extras import require
from htaac_gpu.runtime.seeds import Stream, generator
from htaac_gpu.settings import LOSS, OPTIONS, Settings, parse_settings, takes_a_problem_and_settings
from htaac_gpu.solving.objective import Answer, best_answer, row_labels

if TYPE_CHECKING:
    import torch

    from htaac_gpu.backends.autograd.terms import Terms
else:
    torch = require("torch", "torch", "htaac_gpu.nn")

__all__ = ["Loss"]

FURTHER_SETTINGS = "ancillas", "hyperplanes", "preset", "seed"


class Loss(torch.nn.Module):
    """Maps a state of norm 1 to the paper's loss. Its amplitudes lie along the last axis.

    A state may be real or complex, single or double, on any device, and alone or in a batch. The
    keywords are the solver's settings of the loss, and `ancillas`, `hyperplanes` and `seed`.

    qubits: the number that a state must have, with the ancillas.
    labels: the label of each vertex state that is not padding.
    masks: the z-strings that are constrained. Bit k stands for Z on bit k of the vertex's number.

    >>> loss = Loss(MaxCut([("a", "b"), ("b", "c"), ("c", "d")]))
    >>> state = torch.tensor([0.5, -0.5, 0.5, -0.5])
    >>> bool(loss(state) < loss(state.abs())), loss.round(state).value
    (True, 3)
    """

    @takes_a_problem_and_settings(Settings)
    def __init__(self, problem: Problem, **settings: Any) -> None:
        super().__init__()
        given = parse_settings(settings)
        for name in given.given():
            if (
                OPTIONS[name].group != LOSS and name not in FURTHER_SETTINGS
            ) or given.preset == "gw":
                raise InputError(f"{name} is not a setting of the loss")
        model = checked_problem(problem, "Loss")._model
        self._scorer = Scorer.of(
            tidy(model) if isinstance(model, Model) else model, drop_isolated=False
        )
        self._plan = own_plan(with_paper_loss(given), self._scorer.structure, has_circuit=True)
        self._plan.alpha_check()
        self._loss = self._plan.loss_in_doubles()
        self._terms: dict[tuple[torch.device, torch.dtype], Terms] = {}
        self.qubits = self._plan.circuit.qubits
        self.labels = row_labels(self._scorer)
        every = np.arange(1, 1 << self._loss.vertex_qubits)
        self.masks = every[np.bitwise_count(every) <= self._loss.order]

    def extra_repr(self) -> str:
        return f"qubits={self.qubits}, order={self._loss.order}"

    def forward(self, state: torch.Tensor) -> torch.Tensor:
        return torch.stack(list(self.terms(state).values())).sum(dim=0)

    def terms(self, state: torch.Tensor) -> dict[str, torch.Tensor]:
        """Returns the loss's parts: `objective`, `balance`, `constraint` and `squeeze`."""
        schedule = self._plan.schedule
        return self._terms_for(state).measure(state, schedule.penalty, schedule.squeeze).terms

    def z_strings(self, state: torch.Tensor) -> torch.Tensor:
        """Returns the expectation of each string of `masks`."""
        from htaac_gpu.backends.autograd.strings import z_strings

        strings = z_strings(self._terms_for(state).rows_of(state))
        return strings[..., torch.tensor(self.masks, device=state.device)]

    def round(self, state: torch.Tensor) -> Any:
        """Returns a dict of each label's side, which also has `value`; for a batch, a list."""
        self._terms_for(state)
        if state.ndim > 1:
            return [self.round(own) for own in state]
        amplitudes = state.detach().resolve_conj().cpu().numpy()
        if not np.isfinite(amplitudes).all():
            raise InputError("the state holds a NaN or an infinity")
        rng = generator(self._plan.settings.seed, Stream.RESTART)
        answer: Answer = best_answer(self._scorer, self._plan.roundings(amplitudes, rng))
        return answer

    def _terms_for(self, state: torch.Tensor) -> "Terms":
        from htaac_gpu.backends.autograd.terms import Terms

        kinds = torch.float32, torch.float64, torch.complex64, torch.complex128
        if not isinstance(state, torch.Tensor) or state.dtype not in kinds:
            kind = getattr(state, "dtype", "") if isinstance(state, torch.Tensor) else type(state)
            raise InputError(f"a state must be a tensor in single or double precision, not {kind}")
        if state.shape[-1:] != (1 << self.qubits,):
            raise InputError(
                f"a state of {self.qubits} qubits has {1 << self.qubits:,} amplitudes along its "
                f"last axis, but this one has the shape {tuple(state.shape)}"
            )
        key = state.device, state.dtype.to_real()
        if key not in self._terms:
            self._terms[key] = Terms(self._loss, *key)
        return self._terms[key]
