"""The result of `describe`."""

from typing import Any


class Description(str):
    """Markdown text, which a notebook displays formatted."""

    def to_dict(self) -> dict[str, Any]:
        return {"markdown": str(self)}

    def _repr_markdown_(self) -> str:
        return str(self)
