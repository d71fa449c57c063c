"""Labels, units and annotations as text, where a format does not say how they are encoded."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

from eegfilt.errors import Notices
from eegfilt.frozen import frozen

WESTERN = "cp1252"
_LARGEST_SAMPLE = 2**14
_NAMES = {
    WESTERN: "Western European",
    "cp1251": "Cyrillic",
    "cp932": "Japanese",
    "cp949": "Korean",
    "gbk": "simplified Chinese",
    "big5": "traditional Chinese",
}
# The micro sign before a unit, as Western, DOS, Japanese and Chinese systems write it.
_MICRO = re.compile(rb"(?<![\x80-\xffA-Za-z])(\xb5|\xe6|\x83\xca|\xa6\xcc)(?=[VTSAMsm](?![a-z]))")
_WORD = re.compile(r"(?:[A-Za-z]|[^\x00-\x7f])+")
_WESTERN_SIGNS = "°±²³µ·×«»§©®€‘’“”„–—…\xa0"  # noqa: RUF001
# What Czech and Polish letters become if they are read as Western, and no Western language writes.
_CENTRAL_EUROPEAN = re.compile(r"[èì][aeiou]|\b[èì][a-z]|ø[éíá]|[íá]ø|[a-z][³¹¿][a-z]|\b³[a-z]")
_CYRILLIC_WORD = re.compile("«?([А-ЯЁІЇЄ]?[а-яёіїє]+|[А-ЯЁІЇЄ]+)»?")  # noqa: RUF001


@frozen
class Decoder:
    """Turns one file's bytes into text: as UTF-8 where they are that, else by its code page."""

    # None if nothing had to be guessed.
    guessed_code_page: str | None = None
    # It is Western, and reads as ordinary words with accents.
    is_sure: bool = True

    def __call__(self, raw: bytes) -> str:
        text = _evident(raw)
        return raw.decode(self.guessed_code_page or WESTERN, "replace") if text is None else text

    @property
    def guess(self) -> str | None:
        """The guess in words for a notice, such as "Cyrillic (cp1251)"."""
        return self.guessed_code_page and self.title

    @property
    def title(self) -> str:
        """The code page that it takes for what is not UTF-8, in words."""
        page = self.guessed_code_page or WESTERN
        return f"{_NAMES[page]} ({page})"

    def tell(self, notices: Notices, what: str) -> None:
        """Give notice of any guess. `what` begins the sentence, as "The annotations" does."""
        if self.guess:
            (notices.note if self.is_sure else notices.warn)(
                "code-page-guessed",
                f"{what} are not in UTF-8, and were taken for {self.guess} text. Check that they "
                "read as they should.",
            )


def decoder_for(texts: Iterable[bytes]) -> Decoder:
    """The decoder that suits these texts of one file. The more of them, the surer a guess is."""
    doubtful = dict.fromkeys(raw for raw in texts if _evident(raw) is None)
    if not doubtful:
        return Decoder()
    sample = b"\n".join(doubtful)[:_LARGEST_SAMPLE]
    shares = {page: _plausible_share(sample, page) for page in _NAMES}
    best = max(shares, key=shares.__getitem__)
    is_western = best == WESTERN and shares[best] > 0.9
    return Decoder(best, is_sure=is_western and not _may_be_other_latin(sample))


def _may_be_other_latin(sample: bytes) -> bool:
    """Whether it looks like Central European or Turkish, whose bytes are Western letters too."""
    text = sample.decode(WESTERN, "replace").lower()
    # Icelandic has the letters that Turkish turns into, but hardly without its accented vowels.
    may_be_turkish = re.search("[ýþð]", text) and not re.search("[áéíóúæ]", text)
    return bool(may_be_turkish or _CENTRAL_EUROPEAN.search(text))


def _evident(raw: bytes) -> str | None:
    """The text, if it is UTF-8, or is ASCII but for micro and degree signs."""
    try:
        return raw.decode()
    except UnicodeDecodeError as error:
        if error.reason == "unexpected end of data" and not raw[: error.start].isascii():
            # A field of fixed width has cut its last letter in two.
            return raw[: error.start].decode()
        text = _MICRO.sub(b"\xb5", raw).decode("latin-1")
        return text if re.sub(r"µ(?=[A-Za-z])|°(?=[CF]\b|\s*$)", "", text).isascii() else None


def _plausible_share(sample: bytes, page: str) -> float:
    """How much of what is not ASCII reads as ordinary writing in this code page."""
    words = [word for word in _WORD.findall(sample.decode(page, "replace")) if not word.isascii()]
    letters = [letter for word in words for letter in word if not letter.isascii()]
    if page in _IS_WORD:
        plausible = sum(not c.isascii() for word in words if _IS_WORD[page](word) for c in word)
        return plausible / len(letters)
    common = sum(_is_common(letter, page) for letter in letters)
    # Any Korean is common Chinese too, but a long Chinese text is never all Korean.
    too_short_to_tell = page == "cp949" and len(set(letters)) < 6
    return common / len(letters) * (0.9 if too_short_to_tell else 1.0)


def _is_western(word: str) -> bool:
    letters = "".join(letter for letter in word if letter not in _WESTERN_SIGNS)
    accented = [letter for letter in letters if not letter.isascii()]
    if not accented:
        return len(word) - len(letters) <= 2
    in_one_case = letters[1:].islower() or letters.isupper() or len(letters) == 1
    few = len(accented) <= max(len(letters) * 2 / 3, 1)
    return few and in_one_case and all("À" <= letter <= "ž" for letter in accented)


_IS_WORD: dict[str, Callable[[str], object]] = {
    WESTERN: _is_western,
    "cp1251": _CYRILLIC_WORD.fullmatch,
}
# The codes of punctuation, kana and the characters in everyday use.
_COMMON = {
    "cp932": ((0x8140, 0x83D6), (0x889F, 0x9872)),
    "cp949": ((0xA1A1, 0xA1FE), (0xB0A1, 0xC8FE)),
    "gbk": ((0xA1A1, 0xA3FE), (0xA6A1, 0xA6D8), (0xB0A1, 0xD7F9)),
    "big5": ((0xA140, 0xC67E),),
}


def _is_common(letter: str, page: str) -> bool:
    code = int.from_bytes(letter.encode(page, "ignore"), "big")
    is_extension = page in ("cp949", "gbk") and code & 0xFF < 0xA1
    return not is_extension and any(low <= code <= high for low, high in _COMMON[page])
