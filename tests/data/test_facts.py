import json

from tests.helpers import eeg, raw_of
from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.prepare import Recipe, prepare
from tinnitus_lightning.io.eeg.recordings import Reading
from tinnitus_lightning.signal.cleaning import Cleaning


def test_facts_are_typed_answer_by_key_and_are_made_again_if_damaged(tmp_path):
    data = eeg()
    data[0, 3 * 128] = 5000
    raw_of(data).save(tmp_path / "a_raw.fif", verbose="ERROR")

    def entry():
        recipe = Recipe(Cleaning(reject=2000), 128, 2)
        return prepare([(tmp_path / "a_raw.fif", Reading())], recipe, Cache(tmp_path / "cache"), 1)[0]

    facts = entry().facts
    assert (facts.rejected, facts.windows, facts.seconds) == (1, [0, *range(2, 10)], 20)
    assert facts["removed"] == ["1 of 10 windows rejected"] and facts.get("unknown") is None
    assert (facts | {"more": 1})["sfreq"] == dict(facts)["sfreq"] == 128

    (entry().folder / "facts.json").write_text(json.dumps({"sizes": {}}))
    assert entry().facts == facts
