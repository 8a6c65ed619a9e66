"""Several searches side by side. One pass over the table scores many points nearly as fast as one."""

from collections.abc import Callable, Sequence
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

import numpy as np

from abm.studies.fit.observed.objective import Scores
from abm.tables.records import Floats

R = TypeVar("R")
Score = Callable[[Floats], Scores]


def side_by_side(searches: Sequence[Callable[[Score], R]], score: Score) -> list[R]:
    """Their results. SciPy's optimisers call back, so each waits in a thread until all have asked for their points."""
    waiting = dict(enumerate(map(_Search, searches)))
    results = {}
    try:
        while True:
            asked = {}
            for k, search in list(waiting.items()):
                match search.said.get():
                    case "points", points:
                        asked[k] = points
                    case "result", result:
                        results[k] = result
                        del waiting[k]
                    case _, error:
                        raise error
            if not asked:
                return [results[k] for k in range(len(searches))]
            ends = np.cumsum([len(each) for each in asked.values()])[:-1]
            parts = (np.split(each, ends) for each in score(np.concatenate(list(asked.values()))))
            for k, *own in zip(asked, *parts, strict=True):
                waiting[k].told.put(Scores(*own))
    finally:
        for search in waiting.values():
            search.told.put(None)


class _Search:
    def __init__(self, search: Callable[[Score], Any]) -> None:
        self.said, self.told = SimpleQueue[tuple[str, Any]](), SimpleQueue[Scores | None]()
        Thread(target=self._run, args=(search,), daemon=True).start()

    def _run(self, search: Callable[[Score], Any]) -> None:
        try:
            with np.errstate(all="ignore"):
                self.said.put(("result", search(self._ask)))
        except Exception as error:
            self.said.put(("error", error))

    def _ask(self, points: Floats) -> Scores:
        self.said.put(("points", points))
        if (scores := self.told.get()) is None:
            raise InterruptedError
        return scores
