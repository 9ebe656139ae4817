"""One `[[observed]]` as a request for a table."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from fcbm.io.roles.request import Answer, Reader, Request
from fcbm.io.roles.where import as_list
from fcbm.io.tables.table import Table
from fcbm.options.plan import Observed

WEEK = ".*(?:week|woche|semaine|settimana|semana|viikko|veck[ao]).*|kw|mw|wk|uke|uge"
MONTH = "month|mois|monat|mes|mese"
_OF_A_PERIOD = "(?:iso|epi|mmwr|report(?:ing)?|week|month|date|day|period|of)*"
READER = Reader(
    {
        "count": (),
        "date": (
            "date|data|datum|fecha|jour|daterep|pvm|日付",
            "day|t|time|tag|dia|giorno",
            WEEK,
            MONTH,
        ),
        "first": (
            f"{_OF_A_PERIOD}(?:start(?:ing)?|begin(?:ning)?|commencing|from|first){_OF_A_PERIOD}"
            "|weekof",
        ),
        "last": (f"{_OF_A_PERIOD}(?:end(?:ing|ed)?|to|until|last){_OF_A_PERIOD}",),
        "year": ("(?:current|iso|epi|mmwr|melde)*(?:year|jahr)|annee|anno|ano|ar",),
    },
    {"count": ("column", "column")},
)


@dataclass(frozen=True, eq=False, kw_only=True)
class CountsRequest(Request):
    series: Observed
    begin: date | None
    date_order: str | None

    def whole(self) -> Table:
        """With the rows that were not asked for."""
        return self.source.table(self.layer)

    def spelled(self, answers: Sequence[Answer]) -> str:
        """As a key of the study, in a form that TOML and Python share."""
        name, value = self.option_for(answers[-1][0]), answers[-1][1]
        if name == "where":
            value = [*map(str, self.where), *(text for _, own in answers for text in as_list(own))]
        elif name == "columns":
            roles = {**self.columns, **dict(answers)}
            gone = ("count", "date") if roles.keys() & {"first", "last"} else ("count",)
            value = [f"{role}={own}" for role, own in roles.items() if role not in gone]
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        return f"{'column' if name == 'count' else name} = {json.dumps(value, ensure_ascii=False)}"
