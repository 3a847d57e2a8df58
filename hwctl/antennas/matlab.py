"""An antenna's arrays from a MATLAB file: through scipy up to version 7, and h5py for 7.3.

Only the wanted variables are unpacked, and only once their sizes are known to be within the limit.
"""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from scipy import sparse
from scipy.io import loadmat, whosmat

from hwctl.antennas.npz import refuse_too_large, wanted_keys
from hwctl.errors import InputError

_COMPLEX_BYTES = 16
_NUMERIC_CLASSES = ("double", "single", "sparse", "int", "uint", "logical")


class _Variable(NamedTuple):
    shape: tuple[int, ...]
    matlab_class: str


def read_mat(path: Path) -> dict[str, Any]:
    try:
        with warnings.catch_warnings(action="ignore"):
            if not h5py.is_hdf5(path):
                return _read_up_to_version_7(path)
            with h5py.File(path, "r", locking=False) as file:
                return _read_version_7_3(file, path)
    except InputError:
        raise
    except Exception as error:  # the readers raise whatever they trip over
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot read it as a MATLAB file ({cause}). "
            "Check the path, or save it again with: save antenna.mat Z E_oc -v7"
        ) from None


def _chosen(variables: Mapping[str, _Variable], path: Path) -> list[str]:
    wanted = wanted_keys(list(variables), path)
    for name in wanted:
        if not variables[name].matlab_class.startswith(_NUMERIC_CLASSES):
            raise InputError(
                f"{path}: {name} is a {variables[name].matlab_class}. Save it as a plain matrix"
            )
    entries = sum(math.prod(variables[name].shape) for name in wanted)
    refuse_too_large(_COMPLEX_BYTES * entries, path)
    return wanted


def _dense(matrix: Any) -> np.ndarray:
    if isinstance(matrix, np.ndarray):
        return matrix
    columns = matrix.tocsc()
    columns.check_format(full_check=True)  # or a damaged index would write outside the array
    return np.asarray(columns.toarray())


def _read_up_to_version_7(path: Path) -> dict[str, Any]:
    contents = whosmat(str(path), appendmat=False)
    listing = {name: _Variable(shape, kind) for name, shape, kind in contents}
    listing.pop("__function_workspace__", None)
    wanted = _chosen(listing, path)
    stored = loadmat(str(path), appendmat=False, variable_names=wanted)
    return {name: _dense(stored[name]) for name in wanted}


def _read_version_7_3(file: Any, path: Path) -> dict[str, Any]:
    # MATLAB's own bookkeeping starts with #. It writes no links to other files.
    names = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
    listing = {name: _describe(file[name]) for name in names if not name.startswith("#")}
    return {name: _matrix(file[name], listing[name].shape) for name in _chosen(listing, path)}


def _describe(node: Any) -> _Variable:
    if "MATLAB_sparse" in node.attrs:
        return _Variable((int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1), "sparse")
    kind = node.attrs.get("MATLAB_class", "variable that MATLAB did not write")
    shape = (0, 0) if "MATLAB_empty" in node.attrs else getattr(node, "shape", None) or ()
    return _Variable(shape[::-1], kind.decode() if isinstance(kind, bytes) else str(kind))


def _matrix(node: Any, shape: tuple[int, ...]) -> np.ndarray:
    if "MATLAB_sparse" not in node.attrs:
        # HDF5 runs along rows, and MATLAB down columns.
        return _numbers(node[()]).T if math.prod(shape) else np.zeros(shape)
    if "data" not in node:
        return np.zeros(shape)
    most = math.prod(shape)
    parts = _numbers(node["data"][:most]), node["ir"][:most], node["jc"][()]
    return _dense(sparse.csc_array(parts, shape=(shape[0], shape[1])))


def _numbers(stored: np.ndarray) -> np.ndarray:
    return stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored
