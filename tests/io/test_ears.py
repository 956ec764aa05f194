import pytest

from tinnitus_lightning.io.ears import ear_named, names_both_ears

LEFT = [
    "left",
    "L",
    "LE",
    "AS",
    "Left ear",
    "LeftEar",
    "linkes Ohr",
    "li.",
    "Oído izquierdo",
    "OI",
    "I",
    "左耳",
    "L4000",
]
RIGHT = ["RIGHT", "r", "RE", "AD", "rechts", "Oído derecho", "oído der.", "OD 4 kHz", "D", "右", "PTA_right"]


@pytest.mark.parametrize(("texts", "ear"), [(LEFT, "left"), (RIGHT, "right")])
def test_an_ear_is_read_in_several_languages(texts, ear):
    assert {text: ear_named(text) for text in texts} == dict.fromkeys(texts, ear)


@pytest.mark.parametrize("text", ["", "level", "80 dB re 20 µPa", "wave I", "Dauer der Therapie", "80 dB HL", "1"])
def test_other_words_name_no_ear(text):
    assert ear_named(text) is None and not names_both_ears(text)


@pytest.mark.parametrize("text", ["Both", "L+R", "AU", "bilateral, left worse", "beidseits", "双耳", "左右"])
def test_both_ears_are_no_side(text):
    assert ear_named(text) is None and names_both_ears(text)
