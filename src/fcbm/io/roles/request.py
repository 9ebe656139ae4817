"""What a reader needs of a table, what the user asked of it, and an account of what was read."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias

from fcbm.base.words import fold
from fcbm.errors import InputError, on_command_line, option
from fcbm.io.roles.where import (
    Condition,
    as_list,
    conditions,
    naming_country,
    nearest,
    no_row,
    rows_holding,
    rows_meeting,
)
from fcbm.io.tables.source import Opened
from fcbm.io.tables.table import Table, listed

# By role, a column's name or its number from 1, or several. As text, "size=NP,count=N".
Columns: TypeAlias = Mapping[str, object] | str | Iterable[str] | None
Answer: TypeAlias = tuple[str, object]  # a role or an option, and its value
LISTING = "listing"  # a column that is added where nothing else tells two tables apart
NAME_IT = "Name it with {}."


class Question(InputError):
    """The file could be read in several ways, and the role or option `name` would settle it.

    `offers` are the values worth trying, the likeliest first, and `words` introduce the one that
    works. With `sole`, none is suggested if several do. Failing that, `advice` ends the message.
    """

    def __init__(
        self,
        finding: str,
        name: str,
        offers: Iterable[object] = (),
        words: str = "Pick one, as in",
        advice: str = "Pick one with {}.",
        *,
        sole: bool = False,
        parts: str | None = None,  # a condition that would add up all the choices
    ) -> None:
        super().__init__(finding)
        self.name, self.offers, self.words, self.advice = name, list(offers), words, advice
        self.sole, self.parts = sole, parts


class Reader(NamedTuple):
    """`roles` has the patterns of each one's folded names, the surest first.

    `options` has the keyword and the flag of `where`, of `columns` and of any role with an option
    of its own, where they are not called so.
    """

    roles: Mapping[str, Sequence[str]]
    options: Mapping[str, tuple[str, str]]

    @classmethod
    def of(cls, file: str, roles: Mapping[str, Sequence[str]], **own: tuple[str, str]) -> Self:
        """For a file that is itself an option, whose name its own options start with."""
        return cls(roles, {name: (f"{file}_{name}",) * 2 for name in ("where", "columns")} | own)

    def named(self, columns: Columns, **shorthand: object) -> dict[str, object]:
        """The user's columns by role. `shorthand` has those that came by options of their own."""
        keyword, flag = self.options.get("columns", ("columns", "columns"))
        if not isinstance(columns, Mapping):
            texts = [] if columns is None else map(str, as_list(columns))
            items = (item for text in texts for item in re.split(r",(?= *\w+ *=)", text))
            columns = {item.partition("=")[0].strip(): item.partition("=")[2] for item in items}
        for role in columns:
            if role not in self.roles or shorthand.get(role) is not None:
                raise InputError(
                    f"{option(keyword, flag=flag)} names a column for each role, once, as "
                    f"ROLE=COLUMN. The roles are {listed(self.roles)}, and not {role!r}."
                )
        return {role: names for role, names in shorthand.items() if names is not None} | {**columns}


@dataclass(frozen=True, eq=False)
class Request:
    reader: Reader
    source: Opened
    where: tuple[Condition, ...] = ()
    columns: Mapping[str, object] = field(default_factory=dict)
    country: str | None = None
    used: dict[str, str] = field(default_factory=dict, init=False)  # the columns read, by role

    @property
    def path(self) -> Path:
        return self.source.path

    def answered(self, name: str, value: object) -> Self:
        if name == "where":
            return replace(self, where=self.where + conditions(list(map(str, as_list(value)))))
        if name in self.reader.roles:
            return replace(self, columns={**self.columns, name: value})
        return replace(self, **{name: value})  # type: ignore[arg-type]

    def without(self, some: Sequence[Condition]) -> Self:
        return replace(self, where=tuple(own for own in self.where if own not in some))

    def option_for(self, name: str) -> str:
        """The option that gives a role, or the option itself."""
        return "columns" if name in self.reader.roles and name not in self.reader.options else name

    def option(self, name: str, *values: object) -> str:
        """A role or an option as the user would type it."""
        if values or self.option_for(name) != name:
            return self.spelled([(name, values[0] if values else "COLUMN")])
        keyword, flag = self.reader.options.get(name, (name, name))
        return option(keyword, flag=flag)

    def spelled(self, answers: Sequence[Answer]) -> str:
        """Answers by one option. A flag adds to what was given, and a keyword replaces it."""
        name, value = self.option_for(answers[-1][0]), answers[-1][1]
        if name == "where":
            new = [text for _, own in answers for text in as_list(own)]
            value = new if on_command_line() else [*map(str, self.where), *new]
        elif name != answers[-1][0] and on_command_line():
            value = [f"{role}={own}" for role, own in answers]
        elif name != answers[-1][0]:
            given = {r: own for r, own in self.columns.items() if self.option_for(r) == name}
            value = given | dict(answers)
        keyword, flag = self.reader.options.get(name, (name, name))
        is_repeated = isinstance(value, list) and (on_command_line() or len(value) == 1)
        values = as_list(value) if is_repeated else [value]
        return " ".join(option(keyword, own, flag=flag) for own in values)

    @cached_property
    def _layer_and_rest(self) -> tuple[str | None, list[Condition]]:
        layers, asked = self.source.layers, list(dict.fromkeys(self.where))
        for condition in asked:
            named = [layer for layer in layers if layer == condition.value]
            named = named or [layer for layer in layers if fold(layer) == fold(condition.value)]
            if named and fold(condition.column or "layer") in ("layer", "sheet"):
                return named[0], [other for other in asked if other != condition]
        choices = [layer for layer, has_data in layers.items() if has_data] or list(layers)
        if len(choices) > 1 and len(named := naming_country(choices, self.country)) == 1:
            choices = named
        if len(choices) < 2:
            return next(iter(choices), None), asked
        kind = "layer" if self.source.kind == "vector" else "sheet"
        wanted = asked[0].value if asked and not asked[0].column else self.country
        choices, lacking = nearest(wanted, choices), f", and none is named {wanted!r}"
        raise Question(
            f"{self.path} has {len(choices)} {kind}s{lacking if wanted else ''}: "
            f"{listed(choices, 100)}.",
            "where",
            (name if kind == "sheet" and "=" not in name else f"{kind}={name}" for name in choices),
        )

    @property
    def layer(self) -> str | None:
        """The sheet or the layer that is meant."""
        return self._layer_and_rest[0]

    @property
    def conditions(self) -> list[Condition]:
        """Those that are left for its rows."""
        return self._layer_and_rest[1]

    def table(self) -> Table:
        """The rows that were asked for."""
        table = self.source.table(self.layer).with_rows()
        # Only the row filter, which a table of counts by size goes through, can tell its listings.
        request = self.without(self.listings(table)) if self._counts_by_size(table) else self
        return request.rows_of(table)

    def listings(self, table: Table) -> list[Condition]:
        """The conditions that pick one of the times that a table is listed."""
        return [own for own in self.where if own.column == LISTING not in table.names]

    def _counts_by_size(self, table: Table) -> bool:
        roles = self.reader.roles
        if not roles.keys() >= {"size", "count"}:
            return False
        return bool(self.columns.get("count", any(map(table.matching, roles["count"]))))

    def rows_of(self, table: Table) -> Table:
        for col, asked in self.conditions_by_column(table, table.every).items():
            table = table.take(rows_meeting(table, col, asked, self.option("where")))
        return table

    def conditions_by_column(
        self, table: Table, among: Sequence[int]
    ) -> dict[int, list[Condition]]:
        """A value alone is looked for `among` these columns, first in the rows that are left."""
        found: dict[int, dict[str, Condition]] = {}
        placed = {condition.value for condition in self.conditions if condition.column is not None}
        left = table
        for condition in self.conditions:
            column, value, keeps = condition
            if column is not None:
                col = table.column(column, self.option("where"))
            elif value in placed:
                continue
            else:
                is_left = any(rows_holding(left, col, value).any() for col in among)
                col = self._column_holding(left if is_left else table, among, value)
            left = left.take(rows_holding(left, col, value) == keeps)
            found.setdefault(col, {}).setdefault(fold(value) or value, condition)
        return {col: list(asked.values()) for col, asked in found.items()}

    def _column_holding(self, table: Table, among: Sequence[int], value: str) -> int:
        found = {col: rows for col in among if (rows := rows_holding(table, col, value)).any()}
        found = {col: rows for col, rows in found.items() if table.holds_labels(col)} or found
        if not found:
            labels = (table.distinct(col)[0] for col in among if table.holds_labels(col))
            choices = nearest(value, [label for own in labels for label in own if label])
            if choices:
                raise no_row(table, value, choices, self.option("where"))
            finding = f"{table.path} holds one table only, with no {value!r} to pick."
            raise InputError(f"{finding} Leave out {self.option('where')}.")
        first, rows = next(iter(found.items()))
        if any((other != rows).any() for other in found.values()):
            raise Question(
                f"{table.path} has {value!r} in the columns {table.listed(found)}.",
                "where",
                (f"{table.called(col)}={value}" for col in found),
                advice="Give {} the column too, as COLUMN=VALUE.",
            )
        return first

    def given(self, table: Table, role: str) -> list[int] | None:
        """The columns that the user named, if any. "men+women" is two, and "" is none."""
        if role not in self.columns:
            return None
        found: list[str] = []
        for name in as_list(self.columns[role]):
            parts = [part.strip() for part in re.split(r"(?<=.)\+(?=[^+])", str(name))]
            is_whole = name in table.names or any(table.find(part) is None for part in parts)
            found += [str(name).strip()] if is_whole else parts
        columns = [table.column(name, self.option(role)) for name in found if name]
        return self.use(table, role, *dict.fromkeys(columns))

    def use(self, table: Table, role: str, *columns: int) -> list[int]:
        """Note these columns for the account."""
        if columns:
            self.used[role] = " + ".join(str(table.called(col)) for col in columns)
        return list(columns)

    def has_used(self, table: Table, col: int) -> bool:
        return any(str(table.called(col)) in names.split(" + ") for names in self.used.values())

    def column(self, table: Table, role: str) -> int | None:
        """The one that the user named, or else the one that is named for the role."""
        if (found := self.given(table, role)) is None:
            named: list[int] = next(filter(None, map(table.matching, self.reader.roles[role])), [])
            found = named[:1] if table.are_alike(named) else named
        if len(found) > 1:
            finding = f"has several columns for the role {role}: {table.listed(found)}."
            raise Question(f"{table.path} {finding}", role, map(table.called, found[::-1]))
        return next(iter(self.use(table, role, *found)), None)

    def lacking(self, table: Table, role: str, what: str, among: Iterable[int]) -> Question:
        """`what` would be in that role's column, which may be `among` these."""
        free = [table.called(col) for col in among if not self.has_used(table, col)]
        finding = f"{table.path} has no column that is named for {what}. {table.described()}."
        return Question(finding, role, free, "If it is this one, give", NAME_IT, sole=True)

    def account(self, table: Table, total: str, picked: Iterable[object] | None = None) -> str:
        """One line on what was read. `table` has the rows, which were `picked` by these values."""
        layer = f" ({self.layer})" if len(self.source.layers) > 1 else ""
        roles = ", ".join(f"{role} from {names}" for role, names in self.used.items())
        which = listed(self.conditions if picked is None else picked, 6)
        rows = f"{table.share_of_rows()}, those of {which}" if which else table.share_of_rows()
        return f"{self.path.name}{layer}, with {roles}; {rows}; {total}"
