"""Telling failures at scattered points, for which a neighbour can stand in, from failed regions."""

# The distances at which to try a neighbour, in units. At 0 it differs only in its last digits, so
# that it can stand in even for a probe of finite differences.
_NUDGES = (0.0, 1e-6, 1e-3)
# A distance is given up once it has failed so many times, and so many more for each success.
_FIRST_TRIES, _TRIES_PER_SUCCESS = 3, 3


class Failures:
    def __init__(self) -> None:
        self._tries_left = dict.fromkeys(_NUDGES, _FIRST_TRIES)
        #: The failed points for which no neighbour was found.
        self.in_regions = 0

    def next_try(self) -> tuple[float, int]:
        """The shortest distance that may still help, and how many points it is worth trying on."""
        return next(((nudge, n) for nudge, n in self._tries_left.items() if n > 0), (0.0, 0))

    def note(self, nudge: float, tried: int, worked: int) -> None:
        self._tries_left[nudge] += _TRIES_PER_SUCCESS * worked - (tried - worked)
