"""Maps are colored in classes with open ends, so that one spike cannot wash out the rest."""

from dataclasses import dataclass

import numpy as np

from dlmc._core.arrays import FloatArray, IntArray

_BLUES = ("#08306b", "#2166ac", "#4393c3", "#7db8d9", "#b5d7e8")
_REDS = ("#fbd3ae", "#f7a868", "#e8702f", "#bf2f1c", "#67001f")
CHEAPER, DEARER = _BLUES[1], _REDS[-2]
_NEUTRAL = "#dcdfe3"
_DIVERGING = (*_BLUES, _NEUTRAL, *_REDS)
_LADDER = np.outer(10.0 ** np.arange(-2, 6), (1, 2, 5)).ravel().round(2)


@dataclass(frozen=True)
class Scale:
    """Class `k` holds the values from `breaks[k - 1]` up to `breaks[k]`."""

    breaks: tuple[float, ...]
    colors: tuple[str, ...]
    calm: int
    """The class that needs no attention. The further from it, the larger a marker."""

    def classes(self, values: FloatArray) -> IntArray:
        return np.searchsorted(self.breaks, values, side="right")


VOLTAGE_SCALE = Scale(
    (0.93, 0.95, 0.965, 0.98, 0.995, 1.005, 1.02, 1.035, 1.05, 1.07), _DIVERGING, 5
)
HOT_SPOT_SCALE = Scale((60, 80, 95, 110, 140), (_NEUTRAL, *_REDS), 0)


def markup_scale(markups: FloatArray) -> Scale:
    """For prices less the substation's: round breaks about the usual size, the last far out."""
    usual = np.searchsorted(_LADDER, np.percentile(np.abs(markups), 75))
    rungs = _LADDER[np.clip(usual, 2, len(_LADDER) - 4) + np.array([-2, -1, 0, 1, 3])].tolist()
    return Scale((*(-rung for rung in reversed(rungs)), *rungs), _DIVERGING, len(_BLUES))


def shortage_scale(breaks: tuple[float, ...]) -> Scale:
    """For up to five breaks in a quantity of which little is bad, such as capacity or life left."""
    return Scale(breaks, (*_REDS[::-1][: len(breaks)], _NEUTRAL), len(breaks))
