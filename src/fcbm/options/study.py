"""What `spread` can be asked: a study, from its file to the plan of each run."""

import copy
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from fcbm.errors import InputError, keyword_wording, option
from fcbm.options.converting import Keys, as_keys, converted
from fcbm.options.diseases import DISEASES, built_in, over
from fcbm.options.plan import Plan
from fcbm.options.unknowns import Unknown, in_days, unknowns_of, with_values


class Plans:
    """A study's plan for any values of its unknowns. `typical` has each in its middle."""

    def __init__(self, keys: Keys, base: Keys | None = None) -> None:
        """`base` stands in for the built-in disease that the study's is like."""
        disease = keys.get("disease")
        if isinstance(disease, dict) and "like" in disease:
            keys = keys | {"disease": over(base or built_in(disease["like"]), disease)}
        self.keys, self._keys = keys, in_days(keys)
        self.unknowns: dict[str, Unknown] = unknowns_of(self._keys)
        self.typical = self.at({name: own.at(0.5) for name, own in self.unknowns.items()})
        self.extremes = [self.at(values) for values in self._corners()]

    def at(self, values: Mapping[str, float]) -> Plan:
        return converted(with_values(self._keys, values), Plan, list(self.unknowns))

    def around(self, values: Mapping[str, float]) -> "Plans":
        """The same, with these values as the typical ones."""
        moved, middles = copy.copy(self), {name: own.at(0.5) for name, own in self.unknowns.items()}
        moved.typical = self.at({**middles, **values})
        return moved

    def _corners(self) -> Iterator[dict[str, float]]:
        """If these are sound, so is every draw: a rule is about one value, or the order of two."""
        names = tuple(self.unknowns)
        for highest in dict.fromkeys([(), names, *zip(names)]):
            yield {name: own.at(name in highest) for name, own in self.unknowns.items()}


@dataclass(frozen=True, init=False, repr=False)
class Study:
    """A disease, its seeds, the measures and the scenarios. It checks itself, and never changes.

    Its keywords are the keys of a study's file, and all are optional.

    >>> fcbm.Study(disease={"like": "measles"}, seeds={"count": 5})
    Study(disease={'like': 'measles'}, seeds={'count': 5})
    """

    _keys: Keys

    def __init__(self, /, **keys: object) -> None:
        object.__setattr__(self, "_keys", as_keys(keys))
        Plans(self._keys)

    def __repr__(self) -> str:
        return f"Study({', '.join(f'{key}={value!r}' for key, value in self._keys.items())})"

    def to_dict(self) -> Keys:
        """Its keys, to change and to make another from."""
        return as_keys(self._keys)


StudySource: TypeAlias = Study | Mapping[str, object] | str | os.PathLike[str]


@contextmanager
def naming(source: StudySource | None) -> Iterator[None]:
    """Errors are about that study's keys, and name its file if it has one."""
    if not isinstance(source, str | os.PathLike):
        yield
        return
    try:
        with keyword_wording():
            yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def keys_of(source: StudySource | None) -> Keys:
    """A copy, which is not yet checked."""
    if isinstance(source, Study):
        return source.to_dict()
    if source is None or isinstance(source, Mapping):
        return as_keys(source or {})
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A study is a TOML file, a mapping or a Study, and not a {type(source).__name__}."
        )
    try:
        keys = tomllib.loads(_text(Path(source)))
    except OSError as error:
        is_disease = str(source).lower() in DISEASES
        remedy = f"Give {option('disease', str(source))}" if is_disease else "Check its name"
        raise InputError(
            f"The study {source} cannot be read: {error.strerror}. {remedy}."
        ) from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(
            f"{source} is not TOML: {error}. Correct it there. Text needs quotes, as do ages such "
            'as "65+"; a date has none, and its year first, as in 2020-03-17.'
        ) from None
    if not keys:
        raise InputError(
            f"The study {source} is empty. `fcbm disease covid-19` prints one to edit."
        )
    for series in keys["observed"] if isinstance(keys.get("observed"), list) else ():
        if isinstance(series, dict) and isinstance(file := series.get("file"), str):
            series["file"] = str(Path(source).parent / Path(file).expanduser())
    return keys


def _text(path: Path) -> str:
    """Windows' shell writes UTF-16 when it redirects."""
    content = path.read_bytes()
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return content.decode("utf-16" if is_wide else "utf-8-sig")
