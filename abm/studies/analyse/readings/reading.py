"""What one paper has to say about a scenario."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass
class Reading:
    paper: str  # its key in the JSON
    title: str
    sentences: list[str] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)  # plain numbers, text, lists and dicts
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # by caption, shown as they are
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)  # what its figures draw

    def to_dict(self) -> dict[str, Any]:
        return {"title": self.title, "sentences": list(self.sentences), **self.values}

    def __str__(self) -> str:
        return "\n".join([self.title, *(f"  {sentence}" for sentence in self.sentences)])
