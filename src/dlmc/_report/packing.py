"""Packs an array small, and exactly to the decimals that are shown. assets/grids.js unpacks it."""

import zlib
from base64 import b64encode
from typing import Any

import numpy as np

from dlmc._core.arrays import FloatArray

# Differences of whole numbers below this are exact in JavaScript.
_LARGEST_WHOLE = 2.0**48


def packed(values: FloatArray, decimals: int) -> dict[str, Any]:
    """Packs (steps, elements) as whole numbers of the last decimal, element by element.

    Neighbors are alike, so only the differences in both directions are kept, and their bytes of
    equal rank go together. That leaves long runs of zeros. NaN and vast spikes are listed apart.
    """
    whole = np.rint(values.T * 10.0**decimals)
    unusual = ~(np.abs(whole) < _LARGEST_WHOLE)
    usual = np.where(unusual, 0, whole).astype(np.int64)
    change = np.diff(np.diff(usual, axis=0, prepend=0), axis=1, prepend=0).ravel()
    zigzag = ((change << 1) ^ (change >> 63)).astype("<u8")  # 0, −1, 1, −2 become 0, 1, 2, 3
    width = (int(zigzag.max(initial=0)).bit_length() + 7) // 8
    planes = zigzag.view(np.uint8).reshape(-1, 8)[:, :width].T.tobytes()
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    return {
        "packed": b64encode(compressor.compress(planes) + compressor.flush()).decode(),
        "shape": values.shape,
        "decimals": decimals,
        "unusual": list(
            zip(np.flatnonzero(unusual).tolist(), whole[unusual].tolist(), strict=True)
        ),
    }
