import pytest

from eegfilt.io.infer.encoding import decoder_for

GUESSED = {
    "cp1252": ["Augen geöffnet", "Réveil", "été", "Größe", "à droite", "ÜBUNG", "Ação"],
    "cp1251": ["Глаза", "ЭЭГ Fp1", "Фоновая запись", "Открыть глаза", "фото"],
    "gbk": ["左耳", "睁眼", "闭眼", "过度换气开始", "闪光刺激 10Hz"],
    "cp932": ["開眼", "閉眼", "過呼吸", "まばたき", "光刺激 10Hz"],
    "cp949": ["눈을 감으세요 과호흡 시작"],
    "big5": ["過度換氣開始"],
}


@pytest.mark.parametrize(("page", "text"), [(p, t) for p, texts in GUESSED.items() for t in texts])
def test_a_code_page_is_guessed_and_the_guess_is_told(page, text):
    raw = text.encode(page)
    decode = decoder_for([b"Cz", raw, "µV".encode()])
    assert (decode(raw), decode("µV".encode())) == (text, "µV")
    assert page in decode.guess


@pytest.mark.parametrize("raw", [b"\xb5V", b"\xe6V", b"\x83\xcaV", b"\xa6\xccV", "µV".encode()])
def test_a_micro_sign_needs_no_guess(raw):
    decode = decoder_for([raw, b"\xb0C", "左耳".encode()])
    assert (decode(raw), decode(b"\xb0C"), decode.guess) == ("µV", "°C", None)
