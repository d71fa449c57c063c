"""Which guesses of a code page are sure."""

import pytest

from eegfilt.io.infer.encoding import decoder_for


@pytest.mark.parametrize(
    ("text", "page"),
    [
        ("Oči zavřené", "cp1250"),
        ("błysk", "cp1250"),
        ("čtení", "cp1250"),
        ("gözler kapal\u0131", "cp1254"),
    ],
)
def test_other_latin_code_pages_are_no_sure_guess(text, page):
    assert not decoder_for([text.encode(page)]).is_sure


@pytest.mark.parametrize(
    "text",
    ["Augen geöffnet", "lumière, yeux fermés", "øjne åbne", "è così", "augun lokuð á ný", "10 mm³"],
)
def test_western_text_is_a_sure_guess(text):
    decoder = decoder_for([text.encode("cp1252")])
    assert decoder.is_sure and decoder(text.encode("cp1252")) == text
