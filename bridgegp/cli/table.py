"""A table named in a study: a path, or a mapping of ``path`` and how to read it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from bridgegp.cli.schema import Count, Section, Text
from bridgegp.tables.read import read_table
from bridgegp.tables.table import Table


class TableSection(Section):
    path: Text
    sheet: Text | None = None
    columns: dict[str, Text] | None = None  # the study's name to the file's header or letter
    header: Count | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Text | None = None

    def load(
        self, base: Path, names: Sequence[str] | None = None, optional: Sequence[str] = ()
    ) -> Table:
        """The columns ``names``, and those of ``optional`` that exist; or else all of them."""
        columns = self.columns
        if names is not None:
            columns = {name: name for name in names} | (columns or {})
        options = self.model_dump(exclude={"path", "columns"})
        return read_table(self._file(base), columns, optional=optional, **options)

    def resolved(self, base: Path) -> dict[str, Any]:
        """What a study in any folder must say to read the same table."""
        return self.model_dump(exclude_none=True) | {"path": str(self._file(base))}

    def _file(self, base: Path) -> Path:
        return (base / Path(self.path).expanduser()).absolute()


def _with_path(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


TableSource = Annotated[TableSection, BeforeValidator(_with_path)]
