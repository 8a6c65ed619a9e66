"""Many demes that each cross a jump in a rate at their own time, and so shorten the steps of all.

To resolve every crossing would take a time that grows as the square of the demes. Once they come thick and fast, wider
ramps and a looser tolerance put a floor under the steps, whatever the number of demes.
"""

from dataclasses import dataclass

FEW_DEMES = 16  # that are always followed through their jumps
WINDOW, CRAWL = 400, 0.3  # so many steps crawl if the fastest deme changes by less than this share in their time
COARSE_TOLERANCE, COARSE_SMOOTHING = 1e-6, 2.5e-4
COARSE_UNSTABLE = 1.0  # as `integration.UNSTABLE`, for the explicit method of low order that then serves
DEARER = 2  # an implicit step among jumps, than an explicit one


@dataclass
class Turns:
    """A ramp is stiff, but implicit steps gain nothing while demes keep entering it. Each vain try doubles the wait."""

    wait: int = 0  # explicit rounds until the next try
    last_wait: int = 1
    explicit_span: float = 0.0

    def took(self, stiff: bool, span: float) -> None:
        """A round that covered so much time."""
        if not stiff:
            self.wait, self.explicit_span = self.wait - 1, span
        elif span < DEARER * self.explicit_span:
            self.wait = self.last_wait = 2 * self.last_wait
        else:
            self.last_wait = 1
