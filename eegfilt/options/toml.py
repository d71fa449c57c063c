"""TOML, and what people type when they mean TOML."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import Any

from eegfilt import io
from eegfilt.frozen import frozen
from eegfilt.io import AmbiguousNumberError, Numerals, TextFile
from eegfilt.options.kinds import Form, Option
from eegfilt.options.table import OPTIONS

# --- The lines of a recipe: TOML, and what people type when they mean TOML.
# A TOML parser would not do. It reads `[49,5, 60]` as three numbers and the `\t` of a Windows path
# as a tab, so values are kept as typed until their option is known.

# Tables only group options, so a name that could narrow their meaning is refused.
TABLES = (
    "filter", "recording", "channels", "output", "options", "settings", "recipe", "eegfilt",
    "tool.eegfilt",
)  # fmt: skip
GROUP_KEY = "[[group]]"
_KEYS = [name for option in OPTIONS.values() for name in (option.name, *option.aliases)]
_QUOTES = "\"'“”„‘’‚«»"  # noqa: RUF001
_NOTHING = re.compile(r"(?:[\s,;]*\n|\s+|(?:#|;|%|//|sep=.$|[-=*]{3,}$).*|[,;]+\Z)*", re.MULTILINE)
_GROUP = re.compile(r"\[\[ *groups? *\]\]", re.IGNORECASE)
_INLINE_GROUPS = re.compile(r"groups? *= *\[(?=(?:\s|#.*\n)*\{)", re.IGNORECASE)
_TABLE = re.compile(r"\[([^\[\]\n]*)\]")
_KEY = re.compile(rf"([\w .\-–{_QUOTES}\xa0]{{1,100}}?)[^\S\n]*=")
# Other notations: `l_freq: 1`, two cells of a spreadsheet, and a flag.
_LOOSE_KEY = re.compile(r"([\w-]{1,100})(?:[^\S\n]*[:;,]|(?=\s|\Z))")
_STRING = re.compile(
    r'"""\n?(?P<basic3>.*?)"""|' r"'''\n?(?P<literal3>.*?)'''|"
    r'"(?P<basic>(?:[^"\\\n]|\\[^\n])*)"|' r"'(?P<literal>[^'\n]*)'|"
    rf"[{_QUOTES}](?P<smart>[^\n]*?)[{_QUOTES}](?!\w)",
    re.DOTALL,
)  # fmt: skip
_BARE_VALUE = re.compile(r"(?:[^#\n]|(?<=[^\W\d])#(?=\w))*")
_BARE_ITEMS = re.compile(rf"(?:(?![,;] *[{_QUOTES}])[^\[\]#\n])+")
_BARE_IN_BRACES = re.compile(r"[^,}\n]*")
_BLANKS = re.compile(r"[^\S\n]*")
_BETWEEN_ITEMS = re.compile(r"(?:[\s,;]|#.*)*")
_NEXT_STRING = re.compile(rf"[ \t,;]*(?=[{_QUOTES}])")
_LINE_END = re.compile(r"(?:[^\S\n]|[,;])*(?:#.*)?(?:\n|\Z)")
# A number with a unit of a filter; a short name and a number; or one word and one value.
_SETS_SOMETHING = re.compile(
    r"[0-9] *(?:hz|db|ms)\b"
    r"|^(?:[^\W\d_]+[ -]?){1,3}[ \t:;,]+[-+]?(?![0-9]{4}$)[0-9.]+(?:[ ,;-]+[0-9.]+)?$"
    r"|^(?!title|name|author|project|study|recipe|note)\w+ *[:;,\t] *"
    r"(?![0-9]+[-/.][0-9]+[-/.])\S+$",
    re.IGNORECASE,
)
_REST_OF_LINE = re.compile(r".*")


@frozen
class Typed:
    """A value, or a run of unquoted values, as it stands in the file."""

    text: str
    quoted: bool = False
    # Backslashes in it may be TOML's escapes.
    has_escapes: bool = False


Value = Typed | list["Value"]


@frozen
class Statement:
    """One option of a recipe, or the start of a group."""

    line: int
    key: str
    value: Value
    # Which [[group]] it stands under, counting from 1; 0 if none.
    group: int = 0


def statements(file: TextFile) -> list[Statement]:
    return list(_Scanner(file).statements())


def plain_key(key: str) -> str:
    return re.sub(r"[\s\-–]+", "_", key.strip(f" \xa0-–{_QUOTES}").lower())


def is_title(line: str) -> bool:
    """Whether a line above the options is a title, and not a mistyped option."""
    text = line[:200]
    opening = plain_key(re.split(r"[:0-9]", text)[0])
    is_option = "=" in text or text.startswith(("-", "[")) or re.fullmatch(r"\w+_\w+\W.*", text)
    is_option = is_option or _SETS_SOMETHING.search(text.strip(" ,;\t"))
    return not (is_option or get_close_matches(opening, _KEYS, 1, 0.8))


def is_remark(line: str) -> bool:
    """Whether a line is blank or a comment."""
    nothing = _NOTHING.match(line)
    return bool(nothing and nothing.end() == len(line))


class _Scanner:
    """A place in a recipe's text, which moves on as statements are taken."""

    def __init__(self, file: TextFile) -> None:
        self._file, self._position, self._line = file, 0, 1
        self._n_groups = self._group = 0

    def statements(self) -> Iterator[Statement]:
        begun = False
        while self._take(_NOTHING) and self._position < len(self._file.text):
            if table := self._take_table():
                self._check_table(table[1])
                self._group = 0
            elif (statements := self._statements_of_line(begun)) is not None:
                yield from statements
                begun = True
            elif begun or not self._take_title():
                raise self._error("is not an option. Write name = value, or begin it with #.")
            if not self._take(_LINE_END):
                raise self._error("has more after its value. Give one option a line.")

    def _take_table(self) -> re.Match[str] | None:
        """A table's heading, unless it is that of a group."""
        return None if _GROUP.match(self._file.text, self._position) else self._take(_TABLE)

    def _take_title(self) -> bool:
        rest = self._take(_REST_OF_LINE)
        return bool(rest and is_title(rest[0]))

    def _statements_of_line(self, begun: bool) -> Iterable[Statement] | None:
        """What the line sets; None if it is no option."""
        line = self._line
        if self._take(_GROUP):
            self._n_groups = self._group = self._n_groups + 1
            return [Statement(line, GROUP_KEY, [], self._group)]
        if self._take(_INLINE_GROUPS):
            return self._inline_groups()
        if key := self._take(_KEY):
            return self._assignment(key[1])
        if key := self._take_loose_key(begun):
            is_bare = _LINE_END.match(self._file.text, self._position)
            value = Typed("true") if is_bare and _is_switch(key[1]) else self._value()
            return [Statement(line, key[1], value, self._group)]
        return None

    def _assignment(self, dotted: str, in_braces: bool = False) -> Iterator[Statement]:
        table, _, key = dotted.rpartition(".")
        if table:
            self._check_table(table)
        self._take(_BLANKS)
        if in_braces or not self._take_mark("{"):
            yield Statement(self._line, key, self._value(in_braces), self._group)
            return
        self._check_table(dotted)
        yield from self._up_to_brace()

    def _inline_groups(self) -> Iterator[Statement]:
        """TOML's other way to write groups: a list of tables in braces."""
        while self._take(_BETWEEN_ITEMS) and not self._take_mark("]"):
            if not self._take_mark("{"):
                raise self._error("has a list of groups that is not closed. Add its ].")
            self._n_groups = self._group = self._n_groups + 1
            yield Statement(self._line, GROUP_KEY, [], self._group)
            yield from self._up_to_brace()
        self._group = 0

    def _up_to_brace(self) -> Iterator[Statement]:
        while self._take(_BETWEEN_ITEMS) and not self._take_mark("}"):
            if not (inner := self._take(_KEY)):
                raise self._error("has a { that is not closed. Give one option a line.")
            yield from self._assignment(inner[1], in_braces=True)

    def _value(self, in_braces: bool = False) -> Value:
        self._take(_BLANKS)
        if self._take_mark("["):
            return self._list(depth=1)
        if (first := self._string()) is None:
            bare = self._take(_BARE_IN_BRACES if in_braces else _BARE_VALUE)
            return Typed(bare[0].strip().rstrip(",; \t") if bare else "")
        strings: list[Value] = [first]
        while not in_braces and self._take(_NEXT_STRING) and (string := self._string()):
            strings.append(string)
        return strings if len(strings) > 1 else first

    def _list(self, depth: int) -> list[Value]:
        items: list[Value] = []
        unclosed = self._error("has a [ that is not closed. Add its ].")
        while self._take(_BETWEEN_ITEMS) and not self._take_mark("]"):
            if depth < 3 and self._take_mark("["):
                items.append(self._list(depth + 1))
            elif string := self._string():
                items.append(string)
            elif (bare := self._take(_BARE_ITEMS)) and "=" not in bare[0]:
                items.append(Typed(bare[0].strip().rstrip(",; \t")))
            else:
                raise unclosed
        return items

    def _string(self) -> Typed | None:
        if not self._file.text.startswith(tuple(_QUOTES), self._position):
            return None
        if not (found := self._take(_STRING)):
            raise self._error("has a quote that is not closed. Close it.")
        kind = str(found.lastgroup)
        return Typed(found[kind], quoted=True, has_escapes=kind.startswith("basic"))

    def _take_loose_key(self, begun: bool) -> re.Match[str] | None:
        key = _LOOSE_KEY.match(self._file.text, self._position)
        if key is None or plain_key(key[1]) not in _KEYS:
            return None
        # "Notch filter of the sleep study" is a title.
        rest = self._file.text[key.end() : key.end() + 200].partition("\n")[0]
        is_prose = key[0] == key[1] and key[1].istitle() and len(rest.split()) > 1
        if is_prose and not begun and not re.match(r"\s*[\[0-9]", rest):
            return None
        return self._take(_LOOSE_KEY)

    def _check_table(self, name: str) -> None:
        if plain_key(name) not in TABLES:
            raise self._error(
                f"has the table [{name.strip()[:40]}], which would not limit its options to "
                "anything. Call it [filter] or [recording]; or, for a filter on some channels, "
                "write [[group]] with picks under it."
            )

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self._file.text, self._position)
        if found:
            self._position, self._line = found.end(), self._line + found[0].count("\n")
        return found

    def _take_mark(self, mark: str) -> bool:
        is_next = self._file.text.startswith(mark, self._position)
        self._position += is_next
        return is_next

    def _error(self, complaint: str) -> Exception:
        return self._file.error_at(self._line, complaint)


def _is_switch(key: str) -> bool:
    return plain_key(key) in OPTIONS and OPTIONS[plain_key(key)].kind.form is Form.SWITCH


# --- What a typed value means, given its option. The option's own converter then checks it.

_LEFT_OUT = ("n/a", "#n/a", "null")
# NaN is refused, and not taken for an option that is left out.
_NO_NUMBER = io.TYPED_NO_NUMBER - {"", "nan"}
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
        self._has_decimal_comma = any("," in text and io.is_number(text) for text in single)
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
        if not io.is_number(digits):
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
    return text.count(",") == 1 and (text.startswith("0,") or io.is_not_two_integers(digits))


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
