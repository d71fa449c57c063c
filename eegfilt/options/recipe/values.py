"""What a typed value means, given its option. The option's own converter then checks it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

from eegfilt.model.vocabulary import TYPED_NO_NUMBER
from eegfilt.options.kinds import Form, Option
from eegfilt.options.recipe.syntax import Typed, Value
from eegfilt.textfiles.numerals import (
    AmbiguousNumberError,
    Numerals,
    is_not_two_integers,
    is_number,
)

_LEFT_OUT = ("n/a", "#n/a", "null")
# NaN is refused, and not taken for an option that is left out.
_NO_NUMBER = TYPED_NO_NUMBER - {"", "nan"}
_SWITCHES = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}
_NUMBER_AND_UNIT = re.compile(r"(.*[0-9])\s*([a-z]*)", re.IGNORECASE)
# Everything that parts two numbers, except a comma with a digit on each side.
_BETWEEN_NUMBERS = re.compile(r"\s*;\s*|,\s+|\s+,\s*|(?<=[0-9zZs])\s+(?=[0-9])")
_RANGE = re.compile(r"(?<=[0-9])\s*(?:-|–|to)\s*(?=[0-9])")
_ESCAPE = re.compile(r'\\(?:u([0-9A-Fa-f]{4})|U(000[0-9A-Fa-f]{5})|([btnfr"\\])|\s*\n\s*)')
_ESCAPED = dict(zip('btnfr"\\', '\b\t\n\f\r"\\', strict=True))


class ValueReader:
    """A reader of one recipe's values, where one decimal mark tells what another comma means."""

    def __init__(self, given: Sequence[tuple[Option, Value]]) -> None:
        numeric = [(option, value) for option, value in given if option.kind.is_numeric]
        single = [
            _split_unit(value.text)[0]
            for option, value in numeric
            if isinstance(value, Typed) and option.kind.form is Form.NUMBER
        ]
        self._has_decimal_comma = any("," in text and is_number(text) for text in single)
        self._has_decimal_point = any("." in t.text for _, v in numeric for t in _leaves(v))
        self._numerals = Numerals(single, "=")

    def read(self, option: Option, value: Value) -> Any:
        """An option's value, or None if it is left out. Raises AmbiguousNumberError."""
        if isinstance(value, list):
            return self._list(option, value)
        word = value.text.strip().lower()
        if word in (_NO_NUMBER if option.kind.is_numeric else _LEFT_OUT):
            return None
        if option.kind.form is Form.SWITCH:
            return _SWITCHES.get(word, word)
        if option.kind.form in (Form.NUMBERS, Form.PAIR) and not word.isalpha():
            return self._numbers(option, value.text.strip("() "), is_list=value.quoted)
        if option.kind.is_numeric:
            return self._number(option, value.text)
        if option.repeats and not value.quoted:
            return _names(value)
        return _text(value, is_path=option.kind.form is Form.PATH)

    def _list(self, option: Option, values: list[Value]) -> list[Any]:
        items: list[Any] = []
        for value in values:
            if isinstance(value, list):
                items.append(self._list(option, value))
            elif option.kind.is_numeric or option.name == "coefficients":
                items += self._numbers(option, value.text, is_list=True)
            else:
                items += [_text(value)] if value.quoted else _names(value)
        return items

    def _numbers(self, option: Option, text: str, is_list: bool) -> list[str | None]:
        """The numbers of a value. `is_list` says that valid TOML would have commas between them."""
        is_pair = option.kind.form is Form.PAIR
        # A comma beside a word, such as `line`, is no decimal mark.
        text = re.sub(r"(?<=[^\W\d]),|,(?=[^\W\d])", ", ", text)
        parts = _BETWEEN_NUMBERS.split(_RANGE.sub(";", text) if is_pair else text)
        unclear = next((part for part in parts if "," in part and "." not in part), None)
        if unclear and self._commas_separate(text, parts, is_list, is_pair, unclear):
            parts = [piece for part in parts for piece in part.split(",")]
        parts = [piece for part in parts for piece in (part.split(",") if "." in part else [part])]
        return [None if p.lower() in _NO_NUMBER else self._number(option, p) for p in parts]

    def _commas_separate(
        self, text: str, parts: list[str], is_list: bool, is_pair: bool, unclear: str
    ) -> bool:
        if len(parts) > 1:
            if ";" in text or is_pair or (self._has_decimal_comma and not self._has_decimal_point):
                return False
        elif is_pair:
            return True
        elif _is_one_number(unclear) and not is_list:
            return False
        elif not self._has_decimal_comma and (
            is_list or self._has_decimal_point or unclear.count(",") > 1
        ):
            return True
        shown = unclear[:30]
        raise AmbiguousNumberError(
            f"has {shown}, whose comma may be a decimal mark or may separate numbers. Write "
            f"decimals with a point, and lists like [{shown.replace(',', ', ')}]."
        )

    def _number(self, option: Option, text: str) -> str:
        digits, unit = _split_unit(text)
        if not is_number(digits):
            return text
        is_implied = option.kind.unit == unit.lower()
        try:
            return self._numerals.plain(digits) + ("" if is_implied else unit)
        except AmbiguousNumberError:
            raise
        except ValueError:
            return text


def _is_one_number(text: str) -> bool:
    """Whether its one comma can only be a decimal mark. No list opens with 0."""
    digits, _ = _split_unit(text)
    return text.count(",") == 1 and (text.startswith("0,") or is_not_two_integers(digits))


def _leaves(value: Value) -> Iterator[Typed]:
    if isinstance(value, Typed):
        yield value
    else:
        for item in value:
            yield from _leaves(item)


def _split_unit(text: str) -> tuple[str, str]:
    found = _NUMBER_AND_UNIT.fullmatch(text.strip())
    return (found[1], found[2]) if found else (text.strip(), "")


def _names(value: Typed) -> list[str]:
    return [name.strip() for name in re.split(r"[,;]", value.text)]


def _text(value: Typed, is_path: bool = False) -> str:
    """The text with its escapes decoded. A backslash that cannot be one stands for itself."""
    strays = re.sub(r"\\\\|\\u[0-9A-Fa-f]{4}", "", value.text) if is_path else ""
    if not value.has_escapes or "\\" in strays:
        return value.text
    return _ESCAPE.sub(_unescaped, value.text)


def _unescaped(escape: re.Match[str]) -> str:
    code = escape[1] or escape[2]
    return chr(int(code, 16)) if code else _ESCAPED.get(escape[3], "")
