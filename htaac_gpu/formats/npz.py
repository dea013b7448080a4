"""A sparse matrix saved by scipy.sparse.save_npz. No pickle is ever loaded."""

import io
import zipfile

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.problems.convert import matrix_listing
from htaac_gpu.problems.graph import Listing
from htaac_gpu.runtime.extras import first_line
from htaac_gpu.runtime.limits import check_file_size, check_graph_size


def read_npz(name: str, data: bytes) -> Listing:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
        check_file_size(sum(member.file_size for member in members), name, packed_size=len(data))
        if not {"format.npy", "shape.npy"} <= {member.filename for member in members}:
            raise InputError(
                f"{name}: this zip archive was not written by scipy.sparse.save_npz; unpack an "
                "archive, and save a spreadsheet as CSV"
            )
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            check_graph_size(int(arrays["shape"].max()), 0, name)
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):  # SciPy's C code trusts the indices
            matrix.check_format(full_check=True)
        return matrix_listing(matrix, name)
    except InputError:
        raise
    except Exception as error:  # zipfile, NumPy and SciPy raise a dozen kinds for damaged data
        raise InputError(f"{name}: not a readable sparse matrix ({first_line(error)})") from None
