"""Packs an array small, and exactly to the decimals that are shown. assets/grids.js unpacks it."""

import zlib
from base64 import b64encode
from typing import Any

import numpy as np

from dlmc._core.arrays import FloatArray

_EXACT_IN_FLOAT32 = 2**24


def packed(values: FloatArray, decimals: int) -> dict[str, Any]:
    """Whole numbers of the last decimal, as floats, so that a spike of any size fits.

    Neighbors are alike, so each is XORed with the one before, and bytes of equal rank go together.
    That leaves long runs of zeros, which compress quickly.
    """
    whole = np.rint(values.ravel() * 10.0**decimals) + 0.0  # turns −0 into 0
    width = 4 if np.abs(whole).max(initial=0) < _EXACT_IN_FLOAT32 else 8
    bits = whole.astype(f"<f{width}").view(f"<u{width}")
    bits[1:] ^= bits[:-1].copy()
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    planes = bits.view(np.uint8).reshape(-1, width).T.tobytes()
    return {
        "packed": b64encode(compressor.compress(planes) + compressor.flush()).decode(),
        "width": width,
        "shape": values.shape,
        "decimals": decimals,
    }
