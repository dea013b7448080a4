"""cuStateVec's calls, written from the semantics in custatevec.h."""

import numpy as np

COMPLEX64, FLOAT32_COMPUTE = 4, (0, 4)
WORKSPACE_FROM_TARGETS = 4  # the real threshold is not documented; a low one tests the path


class cuStateVecError(Exception):
    __module__ = "cuquantum.bindings.custatevec"

    def __init__(self, name, status):
        super().__init__(f"{name} ({status})")
        self.status = status


class FakeCuStateVec:
    """Gates may be in host memory for the real library; here they must be on the device."""

    cuStateVecError = cuStateVecError

    def __init__(self, gpu):
        self.gpu, self.handles, self.calls, self.failing_call = gpu, set(), [], None
        self.most_targets = self.most_states = 64

    def create(self):
        self.gpu.count("handles")
        self.handles.add(handle := 1000 + self.gpu.counts["handles"])
        return handle

    def destroy(self, handle):
        self.handles.remove(handle)

    def apply_matrix_get_workspace_size(
        self, handle, sv_data_type, n_index_bits, matrix, matrix_data_type, layout, adjoint,
        n_targets, n_controls, compute_type,
    ):  # fmt: skip
        self._enter("apply_matrix_get_workspace_size", locals())
        return self._workspace(n_targets)

    def apply_matrix(
        self, handle, sv, sv_data_type, n_index_bits, matrix, matrix_data_type, layout, adjoint,
        targets, n_targets, controls, control_bit_values, n_controls, compute_type,
        extra_workspace, extra_workspace_size_in_bytes,
    ):  # fmt: skip
        if self._enter("apply_matrix", locals()):
            assert compute_type in FLOAT32_COMPUTE
            self._multiply(sv, n_index_bits, matrix, layout, adjoint, targets)

    def apply_matrix_batched_get_workspace_size(
        self, handle, sv_data_type, n_index_bits, n_svs, sv_stride, map_type, matrix_indices,
        matrices, matrix_data_type, layout, adjoint, n_matrices, n_targets, n_controls,
        compute_type,
    ):  # fmt: skip
        self._enter("apply_matrix_batched_get_workspace_size", locals())
        return self._workspace(n_targets)

    def apply_matrix_batched(
        self, handle, batched_sv, sv_data_type, n_index_bits, n_svs, sv_stride, map_type,
        matrix_indices, matrices, matrix_data_type, layout, adjoint, n_matrices, targets, n_targets,
        controls, control_bit_values, n_controls, compute_type, extra_workspace,
        extra_workspace_size_in_bytes,
    ):  # fmt: skip
        if self._enter("apply_matrix_batched", locals()):
            assert compute_type in FLOAT32_COMPUTE and map_type == 1
            assert sv_stride >= 1 << n_index_bits and batched_sv % 128 == 8 * sv_stride % 128 == 0
            for state, index in enumerate(self.gpu.memory_at(matrix_indices, n_svs, np.int32)):
                assert 0 <= index < n_matrices
                vector = batched_sv + 8 * sv_stride * state
                matrix = matrices + 8 * 4**n_targets * int(index)
                self._multiply(vector, n_index_bits, matrix, layout, adjoint, targets)

    def _multiply(self, sv, bits, matrix, layout, adjoint, targets):
        size = 1 << len(targets)
        gate = self.gpu.memory_at(matrix, size * size, np.complex64)
        gate = gate.reshape(size, size, order="FC"[layout])
        view = self._targets_last(sv, bits, targets)
        with np.errstate(all="ignore"):
            # In doubles, so that the rounding does not depend on the count of rows.
            flat = view.reshape(-1, size).astype(complex) @ (gate.conj() if adjoint else gate.T)
        view[...] = flat.reshape(view.shape)

    def apply_generalized_permutation_matrix_get_workspace_size(
        self, handle, sv_data_type, n_index_bits, permutation, diagonals, diagonals_data_type,
        targets, n_targets, n_controls,
    ):  # fmt: skip
        self._enter("apply_generalized_permutation_matrix_get_workspace_size", locals())
        return self._workspace(n_targets)

    def apply_generalized_permutation_matrix(
        self, handle, sv, sv_data_type, n_index_bits, permutation, diagonals, diagonals_data_type,
        adjoint, targets, n_targets, controls, control_bit_values, n_controls, extra_workspace,
        extra_workspace_size_in_bytes,
    ):  # fmt: skip
        if self._enter("apply_generalized_permutation_matrix", locals()):
            assert permutation == 0
            gate = self.gpu.memory_at(diagonals, 1 << n_targets, np.complex64)
            view = self._targets_last(sv, n_index_bits, targets)
            view *= (gate.conj() if adjoint else gate).reshape((2,) * n_targets)

    @staticmethod
    def _workspace(n_targets):
        return 128 * n_targets if n_targets >= WORKSPACE_FROM_TARGETS else 0

    def _targets_last(self, sv, bits, targets):
        """Bit 0 is the least significant, and targets[0] is the lowest bit of the gate's index."""
        vector = self.gpu.memory_at(sv, 1 << bits, np.complex64).reshape((2,) * bits)
        axes = [bits - 1 - target for target in reversed(targets)]
        return np.moveaxis(vector, axes, range(-len(axes), 0))

    def _enter(self, name, arguments):
        given = {key: value for key, value in arguments.items() if key != "self"}
        self.gpu.count("library calls")
        self.calls.append((name, given))
        if self.gpu.counts["library calls"] == self.failing_call:
            raise cuStateVecError("EXECUTION_FAILED", 5)
        assert given["handle"] in self.handles
        for key, value in given.items():
            assert all(type(v) is int for v in (value if key == "targets" else [value])), key
            assert value == COMPLEX64 or not key.endswith("data_type")
        assert given.get("sv", 0) % 128 == 0 and given.get("n_controls", 0) == 0
        if targets := given.get("targets"):
            assert len(set(targets)) == len(targets) == given["n_targets"]
            assert min(targets) >= 0 and max(targets) < given["n_index_bits"]
        is_large = (
            given["n_targets"] > self.most_targets or given.get("n_svs", 1) > self.most_states
        )
        if is_large and "extra_workspace" in given:
            raise cuStateVecError("NOT_SUPPORTED", 7)
        if "extra_workspace" in given and (needed := self._workspace(given["n_targets"])):
            if given["extra_workspace_size_in_bytes"] < needed:
                raise cuStateVecError("INSUFFICIENT_WORKSPACE", 8)
            if self.gpu.executes:
                self.gpu.memory_at(given["extra_workspace"], needed, np.uint8)[:] = 0xFF
        return self.gpu.executes
