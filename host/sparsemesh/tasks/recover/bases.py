"""Orthonormal bases in which signals are sparse."""

import numpy as np

from sparsemesh.common import limits
from sparsemesh.common.types import Floats
from sparsemesh.errors import suggest
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint


def analysis(scenario: Scenario, name: str, n: int) -> Floats | None:
    """The matrix that turns a signal into coefficients; its transpose turns them back."""
    if name == "identity":
        return None
    if n > limits.DENSE_BASIS_LENGTH:
        raise complaint(scenario, "task.basis", f"a basis is limited to {limits.DENSE_BASIS_LENGTH} samples, not {n}.")
    if name == "dct":
        from scipy.fft import dct

        return np.asarray(dct(np.eye(n), axis=0, norm="ortho"))
    import pywt

    known = [wavelet for family in ("haar", "db", "sym", "coif") for wavelet in pywt.wavelist(family)]
    if name not in known:
        advice = suggest(name, ["identity", "dct", *known])
        raise complaint(scenario, "task.basis", f"{name!r} is not an orthogonal basis that is known here. {advice}")
    halvings = (n & -n).bit_length() - 1  # the transform is orthogonal only while lengths stay even
    level = min(pywt.dwt_max_level(n, name), halvings)
    if level < 1:
        raise complaint(scenario, "task.basis", f"{name} cannot split {n} samples. Use a power of two, such as 256.")
    return np.vstack(pywt.wavedec(np.eye(n), name, mode="periodization", level=level, axis=0))
