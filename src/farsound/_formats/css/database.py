"""The files of one CSS database."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from farsound._core.errors import InputError
from farsound._formats.css.schema import read_table, table_of
from farsound._formats.rows import Row


@dataclass(slots=True)
class CssDatabase:
    name: Path
    tables: dict[str, Path]
    named: set[str] = field(default_factory=set)
    """The tables that the user named. The others only lie beside them."""
    used: set[Path] = field(default_factory=set)
    """The files of samples and responses to which the tables point."""
    failures: list[str] = field(default_factory=list)

    def rows(self, table: str) -> list[Row]:
        """None for a table that is absent or damaged, so that the others can still be read."""
        try:
            return list(read_table(self.tables[table], table)) if table in self.tables else []
        except InputError as error:
            self.failures.append(str(error))
            return []

    def wants(self, tables: Iterable[str]) -> bool:
        return not self.named.isdisjoint(tables)

    def file_of(self, row: Row) -> Path:
        """The file that a row's dir and dfile name. It may have been gzipped or moved since."""
        name, folder = row.text("dfile", required=True), self.name.parent
        stated = Path(row.text("dir"))
        for place in (folder / stated, folder / stated.name, folder):
            for path in (place / name, place / f"{name}.gz"):
                if _is_file(path):
                    self.used.add(path.resolve())
                    return path
        raise InputError(f"{folder / stated / name}: no such file, though {self.name} names it")


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def find_databases(paths: Iterable[Path]) -> list[CssDatabase]:
    """The databases to which some tables belong, each with all of its tables."""
    databases: dict[Path, CssDatabase] = {}
    for path in paths:
        if found := table_of(path):
            name, table = found
            if name not in databases:
                beside = ((table_of(other), other) for other in sorted(path.parent.iterdir()))
                tables = {own[1]: other for own, other in beside if own and own[0] == name}
                databases[name] = CssDatabase(name, tables)
            databases[name].tables[table] = path
            databases[name].named.add(table)
    return list(databases.values())
