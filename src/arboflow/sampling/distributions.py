"""The distributions that `vary` can give a parameter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, model_validator

from arboflow.config.fields import Expression, Invalid, Section
from arboflow.core.errors import ConfigError, Keys
from arboflow.model.ranges import Range

if TYPE_CHECKING:
    from arboflow.expression.compiled import Array

_ARGUMENTS = {
    "uniform": ("low", "high"),
    "loguniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sd of the log"),
}
_EDGE = 2.0**-53  # a sampler may give exactly 0 or 1, where a tail is infinite
_LEAST_SHARE = 1e-6  # of a distribution that must lie inside the range
_WIDEST_LOG = 50  # past it, the tails leave the range of floats

Pair = tuple[Expression, Expression]


def _form(shape: str) -> str:
    return f"{{{shape}: [{', '.join(_ARGUMENTS[shape])}]}}"


class Distribution(Section):
    """How one parameter is sampled."""

    uniform: Pair | None = Field(None, description="[low, high]")
    loguniform: Pair | None = Field(None, description="[low, high]")
    triangular: tuple[Expression, Expression, Expression] | None = Field(
        None, description="[low, mode, high]"
    )
    normal: Pair | None = Field(None, description="[mean, sd], cut off at 0 or at the range.")
    lognormal: Pair | None = Field(None, description="[median, sd of the log]")

    @model_validator(mode="before")
    @classmethod
    def _whole_forms(cls, data: Any) -> Any:
        if data is not None and not isinstance(data, dict | cls):
            raise Invalid("this names no distribution", f"Write, say, {_form('uniform')}.")
        for shape, given in data.items() if isinstance(data, dict) else ():
            count = len(_ARGUMENTS.get(shape, ()))
            fits = isinstance(given, list | tuple) and len(given) == count
            if count and given is not None and not fits:
                raise Invalid(f"'{shape}' takes {count} values", f"Write {_form(shape)}.", (shape,))
        return data

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(getattr(self, shape) is not None for shape in _ARGUMENTS) != 1:
            fix = f"Give one of {', '.join(_ARGUMENTS)}, as in {_form('uniform')}."
            raise Invalid("a parameter has one distribution", fix)
        return self

    @property
    def shape(self) -> str:
        return next(shape for shape in _ARGUMENTS if getattr(self, shape))

    @property
    def expressions(self) -> list[str]:
        return list(getattr(self, self.shape))


@dataclass(frozen=True)
class Marginal:
    """A distribution with one scenario's numbers, truncated to its parameter's range if any."""

    shape: str
    numbers: tuple[float, ...]
    range: Range | None = None

    def check(self, name: str, keys: Keys) -> None:
        first, last = self.numbers[0], self.numbers[-1]
        shown = f"[{', '.join(f'{x:g}' for x in self.numbers)}]"

        def refuse(cause: str, fix: str) -> ConfigError:
            return ConfigError(f"{cause}: {shown}", fix, keys)

        form = f"Write {_form(self.shape)}"
        if not all(abs(x) < 1e150 for x in self.numbers):
            raise refuse(f"the values for '{name}' are too large or not numbers", f"{form}.")
        if self.shape in ("normal", "lognormal"):
            if last <= 0:
                raise refuse(f"the sd of '{name}' must be above 0", f"{form}.")
        elif first > last:
            raise refuse(f"the bounds of '{name}' are reversed", f"{form}.")
        elif first == last:
            raise refuse(f"the bounds of '{name}' are equal", "Widen them, or do not vary it.")
        if self.shape == "triangular" and not first <= self.numbers[1] <= last:
            raise refuse(f"the mode of '{name}' lies outside its bounds", f"{form}.")
        if self.shape in ("loguniform", "lognormal") and first <= 0:
            raise refuse(f"a log scale for '{name}' needs positive values", f"{form}, above 0.")
        if self.shape == "lognormal" and last > _WIDEST_LOG:
            raise refuse(f"the sd of the log of '{name}' is past {_WIDEST_LOG}", f"{form}.")
        if self.range and self.share_outside() > 1 - _LEAST_SHARE:
            cause = f"the distribution of '{name}' lies outside its range, {self.range}"
            raise refuse(cause, "Move it, or widen the parameter's 'range' in the model.")
        if self.shape == "normal" and first < 0 and not self.range:
            cause = f"'normal' is cut off at 0, so the mean of '{name}' cannot be negative"
            raise refuse(cause, "Use uniform or triangular, or give it a 'range' in the model.")

    def share_outside(self) -> float:
        """How much of the distribution lies outside the range."""
        if self.range is None:
            return 0.0
        return self._cdf(self.range.low) + 1 - self._cdf(self.range.high)

    def _cdf(self, value: float) -> float:
        """Before truncation. Config is checked without SciPy, which is slow to import."""
        a, b = self.numbers[0], self.numbers[-1]
        if self.shape == "normal":
            return NormalDist(a, b).cdf(value)
        if self.shape == "lognormal":
            return NormalDist(math.log(a), b).cdf(math.log(value)) if value > 0 else 0.0
        if not a < value < b:
            return float(value >= b)
        if self.shape == "uniform":
            return (value - a) / (b - a)
        if self.shape == "loguniform":
            return math.log(value / a) / math.log(b / a)
        mode = self.numbers[1]
        if value <= mode:
            return (value - a) ** 2 / ((b - a) * (mode - a))
        return 1 - (b - value) ** 2 / ((b - a) * (b - mode))

    def quantiles(self, shares: Array) -> Array:
        """The values below which these shares of the distribution lie."""
        if self.range is None:
            return self._quantiles(shares)
        # The part inside the range is scaled up to a whole, so no samples pile up at an end.
        low, high = self._cdf(self.range.low), self._cdf(self.range.high)
        return self._quantiles(low + (high - low) * shares).clip(self.range.low, self.range.high)

    def _quantiles(self, shares: Array) -> Array:
        import numpy as np
        from scipy.special import ndtr, ndtri

        a, b = self.numbers[0], self.numbers[-1]
        values: Array
        if self.shape == "uniform":
            values = a + (b - a) * shares
        elif self.shape == "loguniform":
            values = np.exp(np.log(a) + (np.log(b) - np.log(a)) * shares)
        elif self.shape == "triangular":
            left = (self.numbers[1] - a) / (b - a)
            rising, falling = np.sqrt(shares * left), 1 - np.sqrt((1 - shares) * (1 - left))
            values = a + (b - a) * np.where(shares < left, rising, falling)
        elif self.shape == "lognormal":
            values = a * np.exp(b * ndtri(np.clip(shares, _EDGE, 1 - _EDGE)))
        elif self.range:
            values = a + b * ndtri(np.clip(shares, _EDGE, 1 - _EDGE))
        else:  # the part above 0, scaled up to a whole; no samples pile up at 0
            above = np.clip(1 - shares, _EDGE, 1 - _EDGE) * ndtr(a / b)
            values = np.maximum(a - b * ndtri(above), 0)
        return values
