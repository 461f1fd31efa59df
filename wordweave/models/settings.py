"""Typed, validated method settings. --help reads them, so this imports nothing heavy."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from wordweave.core.errors import SettingError

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def setting(
    default: Any,
    meaning: str,
    low: float = 0,
    high: float = math.inf,
    choices: tuple[str, ...] = (),
    decoding: bool = False,
    tried: tuple[Any, ...] = (),
) -> Any:
    """Declare a setting. Its type is its default's.

    One for `decoding` changes no table, and tuning tries its choices or the `tried` values.
    """
    rules = {"meaning": meaning, "low": low, "high": high, "choices": choices, "decoding": decoding}
    return dataclasses.field(default=default, metadata=rules | {"tried": tried or choices})


def sample_setting(default: float) -> Any:
    meaning = "early iterations see about this many million word pairs of a large corpus"
    return setting(default, meaning, 0.001)


@dataclasses.dataclass(frozen=True)
class Settings:
    """The settings that every method has."""

    THRESHOLD: ClassVar[float] = 0.45  # the method's default for --threshold

    sample: float = sample_setting(120.0)

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Build from values, or from their text as typed after --set NAME=."""
        fields = {field.name: field for field in dataclasses.fields(cls)}
        values = {}
        for name, value in given.items():
            field = fields.get(name.replace("-", "_"))
            if field is None:
                raise SettingError(f"no setting {name!r}; this method has {', '.join(fields)}")
            values[field.name] = _convert(field, value)
        return cls(**values)

    @classmethod
    def check_decoding(cls, given: Mapping[str, Any]) -> None:
        """Refuse settings that a trained model cannot change."""
        cls.parse(given)
        free = [field.name for field in dataclasses.fields(cls) if field.metadata["decoding"]]
        for name in given:
            if name.replace("-", "_") not in free:
                others = f"only {', '.join(free)}" if free else "none"
                raise SettingError(
                    f"setting {name} is fixed by training; {others} can change after"
                )

    @classmethod
    def tuning_choices(cls) -> dict[str, tuple[Any, ...]]:
        fields = dataclasses.fields(cls)
        return {each.name: each.metadata["tried"] for each in fields if each.metadata["decoding"]}

    @classmethod
    def describe(cls) -> list[tuple[str, str]]:
        """NAME=DEFAULT and its meaning, for each setting."""
        return [
            (f"{field.name}={str(field.default).lower()}", field.metadata["meaning"])
            for field in dataclasses.fields(cls)
        ]


def _convert(field: dataclasses.Field[Any], value: Any) -> Any:
    kind, text, rules = type(field.default), str(value).strip().lower(), field.metadata
    if kind is bool:
        wanted, result = "true or false", _BOOLEANS.get(text)
    elif kind is str:
        wanted = "one of " + ", ".join(rules["choices"])
        result = text if text in rules["choices"] else None  # type: ignore[assignment]
    else:
        low, high = rules["low"], rules["high"]
        wanted = "a whole number" if kind is int else "a number"
        wanted += f" of at least {low:g}" if high == math.inf else f" from {low:g} to {high:g}"
        result = _number(kind, text, low, high)
    if result is None:
        raise SettingError(f"setting {field.name} must be {wanted}, not {value!r}")
    return result


def _number(kind: Any, text: str, low: float, high: float) -> Any:
    try:
        number = kind(text)
        return number if low <= number <= high and math.isfinite(number) else None
    except (ValueError, OverflowError):
        return None
