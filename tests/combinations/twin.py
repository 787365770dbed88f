"""The model of study.py, solved without arboflow."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

PEOPLE, MU, TAU, END, BURN_IN, ALARM = 100_000, 0.05, 4.0, 20.0, 10.0, 4000
RAIN = {-20: 1.0, 0: 1.2, 10: 0.9, 20: 1.3, 40: 1.0}
CARE = 1.2  # The scenario `care` multiplies gamma by this.


def contacts(features):
    """The contact matrix. It is not symmetric, so that a swap of its indices shows."""
    size = 32 if "large_table" in features else 2 if "dimensions" in features else 1
    i, j = np.indices((size, size))
    return np.round(1 + 0.3 * (i > j) + 0.2 * (j % 2), 1)


@dataclass(frozen=True)
class Twin:
    """Its states are S, I and the second strain's J for each group, and then two running totals."""

    features: frozenset
    beta: float = 0.5
    gamma: float = 0.2

    def at(self, **values):
        return replace(self, **values)

    @cached_property
    def contacts(self):
        return contacts(self.features)

    @property
    def r0(self):
        """A season multiplies every contact alike, so the periodic R0 is that of its mean."""
        season = 1.1 if "seasons" in self.features else 1
        radius = max(abs(np.linalg.eigvals(self.contacts))) / len(self.contacts)
        return season * self.beta * radius / (self.gamma + MU)

    @property
    def final_rt(self):
        _, _, fired = self._course
        susceptible = self.states(END)[: len(self.contacts)]
        radius = max(abs(np.linalg.eigvals(susceptible[:, None] * self.contacts))) / PEOPLE
        return self._weather(END) * self.beta * (0.7 if fired else 1) * radius / (self.gamma + MU)

    @property
    def quantity(self):
        """The study's quantity Q: in the scenario `care` if it compares with the baseline."""
        if "baseline" in self.features:
            return self.at(gamma=CARE * self.gamma).burden - 0.5 * self.burden
        return self.burden

    @property
    def burden(self):
        return self.states(END)[-1 if "count" in self.features else -2]

    @property
    def total_sick(self):
        return self.states(END)[-2]

    def sick(self, time):
        return self._sick(self.states(time))

    def slope(self, of, step=1e-4):
        """The derivative in beta of a function of a twin."""
        above, below = (of(self.at(beta=self.beta + h)) for h in (step, -step))
        return (above - below) / (2 * step)

    def states(self, time):
        first, pieces, _ = self._course
        return _looked_up(first, pieces, time)

    @cached_property
    def endemic(self):
        """The second strain is the weaker, and dies out."""

        def rates(y):
            return self._rates(0, np.append(y, [0, 0]), None, self.beta, self.gamma)[:-2]

        near = solve_ivp(lambda _, y: rates(y), (0, 400), self._initial[:-2], "LSODA").y[:, -1]
        return np.append(fsolve(rates, near, xtol=1e-12), [0, 0])

    @property
    def endemic_sick(self):
        return self._sick(self.endemic)

    @property
    def _initial(self):
        each = [98_000, 2000, 500 if "strains" in self.features else 0]
        return np.append(np.repeat(each, len(self.contacts)) / len(self.contacts), [0, 0])

    def _sick(self, y):
        return y[len(self.contacts) : -2].sum()

    def _weather(self, t):
        season = 1.1 + 0.3 * np.cos(2 * np.pi * t / 10) if "seasons" in self.features else 1
        rain = np.interp(t, [*RAIN], [*RAIN.values()]) if "input_file" in self.features else 1
        return season * rain

    def _rates(self, t, y, earlier, beta, gamma):
        s, i, j = y[:-2].reshape(3, -1)
        infectious = i if earlier is None else earlier[len(s) : 2 * len(s)]
        exposure = beta * self._weather(t) * s / PEOPLE
        first, second = (
            exposure * (self.contacts @ infectious),
            0.8 * exposure * (self.contacts @ j),
        )
        return np.concatenate(
            [
                MU * PEOPLE / len(s) - first - second - MU * s,
                first - (gamma + MU) * i,
                second - (gamma + MU) * j,
                [self._sick(y), first.sum()],
            ]
        )

    def _start(self):
        if "endemic_start" in self.features:
            return self.endemic
        if "burn_in" not in self.features:
            return self._initial
        found = _solve(
            lambda t, y: self._rates(t, y, None, self.beta, self.gamma), -BURN_IN, 0, self._initial
        )
        return np.append(found.y[:-2, -1], [0, 0])

    @cached_property
    def _course(self):
        """The start, the pieces of the solution, and whether the trigger has fired."""
        has, first, pieces = self.features.__contains__, self._start(), []
        t, y, fired = 0.0, first.copy(), has("trigger") and self._sick(first) > ALARM

        def alarm(_, y):
            return self._sick(y) - ALARM

        alarm.terminal = True
        while t < END:
            if has("move") and t == 8:
                y[: len(self.contacts)] *= 0.7
            beta = self.beta * (0.7 if fired else 1)
            gamma = self.gamma * (1.5 if has("timed_change") and 5 <= t < 12 else 1)

            def rates(t, y, beta=beta, gamma=gamma):
                earlier = _looked_up(first, pieces, t - TAU) if has("delay") else None
                return self._rates(t, y, earlier, beta, gamma)

            # No piece is longer than the delay, and none spans a change or a row of the input.
            stop = min(x for x in (4, 5, 8, 10, 12, 16, END) if x > t)
            found = _solve(rates, t, stop, y, alarm if has("trigger") and not fired else None)
            pieces.append((t, found.sol))
            t, y, fired = found.t[-1], found.y[:, -1].copy(), fired or found.status == 1
        return first, pieces, fired


def _solve(rates, start, end, y, events=None):
    options = {"rtol": 1e-10, "atol": 1e-8, "dense_output": True, "events": events}
    return solve_ivp(rates, (start, end), y, "DOP853", **options)


def _looked_up(first, pieces, time):
    return next((piece(time) for start, piece in reversed(pieces) if start <= time), first)
