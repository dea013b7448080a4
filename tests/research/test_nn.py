"""The paper's loss as a torch module."""

import doctest

import numpy as np
import pytest
from helpers import assert_close, long_term_problems, optional, random_matrix
from scipy.linalg import expm, hadamard

from htaac_gpu import QUBO, InputError, MaxCut, MinBisection, Solver

WEIGHTS = random_matrix(7)
GRAPH = MaxCut(WEIGHTS)
CHOOSING = QUBO(random_matrix(6), constraints=[({0: 1, 1: 1, 2: 1}, (1, 2))])


@pytest.fixture(autouse=True)
def torch():
    return optional("torch")


@pytest.fixture
def nn(torch):
    return optional("htaac_gpu.nn")


def states(torch, *shape, kind="complex128"):
    drawn = torch.randn(
        *shape, dtype=getattr(torch, kind), generator=torch.Generator().manual_seed(0)
    )
    return drawn / drawn.norm(dim=-1, keepdim=True)


def test_the_terms_are_the_paper_s_formulas(torch, nn):
    alpha, beta, penalty = 0.05, 0.4, 7
    loss = nn.Loss(GRAPH, alpha=alpha, beta=beta, penalty=penalty, order=2, ancillas=1)
    state = states(torch, 16)
    rows = state.numpy().reshape(8, 2)
    matrix = np.pad(WEIGHTS, (0, 1))
    strengths = np.abs(matrix).sum(axis=1)
    populations = (np.abs(rows) ** 2).sum(axis=1)
    strings = (hadamard(8) @ populations)[[1, 2, 3, 4, 5, 6]]
    expected = {
        "objective": np.vdot(rows, expm(1j * alpha * matrix) @ rows).imag,
        "balance": np.sin(alpha * beta * (strengths - strengths.max())) @ populations,
        "constraint": penalty * alpha * np.abs(matrix[matrix != 0]).mean() * (strings**2).mean(),
        "squeeze": 0,
    }
    assert {name: float(term) for name, term in loss.terms(state).items()} == pytest.approx(
        expected, rel=1e-9
    )
    assert float(loss(state)) == pytest.approx(sum(expected.values()), rel=1e-9)
    np.testing.assert_allclose(loss.z_strings(state), strings, atol=1e-14)


@pytest.mark.parametrize("kind", ["float64", "complex128"])
@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (GRAPH, {"order": 1, "alpha": 0.05}),
        (GRAPH, {"order": 3, "ancillas": 1, "squeeze": 1}),
        (MinBisection(WEIGHTS), {}),
        (CHOOSING, {}),
    ],
)
def test_it_passes_gradcheck_and_agrees_with_our_kernels(torch, nn, problem, settings, kind):
    loss = nn.Loss(problem, **settings)
    batch = states(torch, 2, 1, 1 << loss.qubits, kind=kind).requires_grad_()
    assert torch.autograd.gradcheck(loss, batch, atol=1e-8)
    assert_close(loss(batch)[1].detach().numpy(), loss(batch[1, 0])[None].detach().numpy())
    objective = Solver(preset="paper", repetitions=2, **settings).objective(problem)
    angles = objective.initial_angles()
    state = torch.tensor(objective.state(angles)).to(getattr(torch, kind))
    assert float(loss(state)) == pytest.approx(
        objective.loss_and_gradient(angles)[0], rel=1e-4, abs=1e-6
    )
    assert loss(state.to(torch.complex64)).dtype == torch.float32


def test_second_derivatives(torch, nn):
    assert torch.autograd.gradgradcheck(nn.Loss(GRAPH), states(torch, 8).requires_grad_())


def test_rounding_ignores_a_global_phase(torch, nn):
    loss = nn.Loss(MaxCut([("a", "b"), ("b", "c"), ("c", "d")]))
    state = torch.tensor([0.5, -0.5, 0.5, -0.5])
    assert [own.value for own in loss.round(torch.stack([1j * state, (0.6 - 0.8j) * state]))] == [
        3,
        3,
    ]
    assert loss.round(state) == {"a": 0, "b": 1, "c": 0, "d": 1}


def test_its_example_runs(torch, nn):
    names = {"Loss": nn.Loss, "MaxCut": MaxCut, "torch": torch}
    example = doctest.DocTestParser().get_doctest(nn.Loss.__doc__, names, "Loss", None, None)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 3)


def test_bad_input_is_refused(torch, nn):
    loss = nn.Loss(GRAPH)
    for call, words in [
        (lambda: loss(torch.ones(7)), "8 amplitudes"),
        (lambda: loss(np.ones(8)), "must be a tensor"),
        (lambda: loss(torch.ones(8, dtype=torch.int64)), "int64"),
        (lambda: loss.round(torch.full((8,), np.nan)), "NaN"),
        (lambda: nn.Loss(GRAPH, epochs=3), "epochs is not a setting of the loss"),
        (lambda: nn.Loss(WEIGHTS), "takes a problem"),
        (lambda: nn.Loss(long_term_problems()[0]), "two variables"),
    ]:
        with pytest.raises(InputError, match=words):
            call()


def check_kernel(torch, nn, device, has_kernel):
    loss = nn.Loss(MaxCut([(k, k + 1) for k in range(1100)]), order=3)
    for kind in "float32", "complex128":
        found = []
        for place, uses_kernel in (device, True), ("cpu", False):
            has_kernel(uses_kernel)
            batch = states(torch, 2, 2048, kind=kind).to(place).requires_grad_()
            strings = loss.z_strings(batch)
            found.append([strings, *torch.autograd.grad(loss(batch).sum() + strings.sum(), batch)])
        for ours, plain in zip(*found, strict=True):
            assert_close(ours.detach().cpu().numpy(), plain.detach().numpy())


def test_our_kernel_takes_a_device_s_z_strings_with_no_copy(torch, nn, gpu, monkeypatch):
    def has_kernel(answer):
        monkeypatch.setattr("htaac_gpu.backends.autograd.strings.has_kernel", lambda _: answer)

    check_kernel(torch, nn, "cpu", has_kernel)
    assert {own.name for own in gpu.launched} == {"strings_of_floats", "strings_of_doubles"}
    assert not gpu.counts["uploads"] + gpu.counts["synchronisations"]


@pytest.mark.gpu("tlq")
def test_on_a_device(torch, nn):
    optional("cupy")
    check_kernel(torch, nn, "cuda", lambda _: None)
