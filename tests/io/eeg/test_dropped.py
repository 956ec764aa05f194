from tests.formats import write_edf, write_vhdr
from tests.helpers import SITES, eeg, load
from tinnitus_lightning.analysis.checks.audit import audit
from tinnitus_lightning.io.eeg.dropped import dropped_spans
from tinnitus_lightning.io.eeg.recordings import Reading, open_recording
from tinnitus_lightning.report.cohort import recordings_table


def test_each_dropped_span_has_its_reason(tmp_path):
    notes = [(0, 0, "EO"), (4, 0, "EC"), (5, 1, "BAD_move"), (7, 0, "boundary")]
    reading = Reading(during=["EC"], crop=(2, 9))
    recording = open_recording(write_edf(tmp_path / "a.edf", eeg(seconds=10), notes=notes), reading)
    found = [(span.start / 128, span.stop / 128, span.reason) for span in dropped_spans(recording, reading)]
    assert found == [(0, 2, "crop"), (2, 4, "during"), (5, 6, "bad"), (7, 7, "cut"), (9, 10, "crop")]
    assert [span.name for span in dropped_spans(recording)] == ["BAD_move", "boundary"]


def test_the_audit_says_how_much_a_bad_interval_took_and_why(tmp_path):
    path = write_vhdr(tmp_path / "a.vhdr", eeg(seconds=40), markers=[("Bad Interval", "Mrs Doe", 256, 35 * 128)])
    markers = path.with_suffix(".vmrk")
    markers.write_text(markers.read_text().removesuffix("0") + str(SITES.index("T7") + 1))
    study = load("data=cohort", f"data.root={path}", labelled=False)
    [finding] = [finding for finding in audit(study) if finding.kind == "annotated"]
    [row] = recordings_table(study.recordings).itertuples()
    assert "35.0 of 40.0 s marked as bad (Bad Interval)" in finding.message and "Doe" not in finding.message
    assert row.removed in finding.message and "only on T7" in row.notes
