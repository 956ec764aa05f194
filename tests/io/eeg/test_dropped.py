from tests.formats import write_edf
from tests.helpers import eeg
from tinnitus_lightning.io.eeg.dropped import dropped_spans
from tinnitus_lightning.io.eeg.recordings import Reading, open_recording


def test_each_dropped_span_has_its_reason(tmp_path):
    notes = [(0, 0, "EO"), (4, 0, "EC"), (5, 1, "BAD_move"), (7, 0, "boundary")]
    reading = Reading(during=["EC"], crop=(2, 9))
    recording = open_recording(write_edf(tmp_path / "a.edf", eeg(seconds=10), notes=notes), reading)
    found = [(span.start / 128, span.stop / 128, span.reason) for span in dropped_spans(recording, reading)]
    assert found == [(0, 2, "crop"), (2, 4, "during"), (5, 6, "bad"), (7, 7, "cut"), (9, 10, "crop")]
    assert [span.name for span in dropped_spans(recording)] == ["BAD_move", "boundary"]
