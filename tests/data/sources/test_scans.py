import pytest

from tests.helpers import config
from tinnitus_lightning.analysis import covariates
from tinnitus_lightning.analysis.checks.confounds import confounds
from tinnitus_lightning.data.study import Source
from tinnitus_lightning.instantiate import Builder


def cohort_of(root, years, table="scans"):
    """Eight patients who were recorded in the first year, and eight controls in the second."""
    (root / "dataset_description.json").write_text("{}")
    people = ["participant_id\tlabel\tborn"]
    for i in range(16):
        subject, time = f"sub-{i:02}", f"{years[i // 8]}-03-{i + 10}T10:00:00.000000Z"
        people.append(f"{subject}\t{'tinnitus' if i < 8 else 'control'}\t{1960 + i % 8}-01-01")
        name = f"eeg/{subject}_ses-1_task-a_eeg.edf"
        (root / subject / "ses-1" / "eeg").mkdir(parents=True)
        (root / subject / "ses-1" / name).touch()
        if table == "scans":
            (root / subject / "ses-1" / f"{subject}_ses-1_scans.tsv").write_text(f"filename\tacq_time\n{name}\t{time}")
        else:
            (root / subject / f"{subject}_sessions.tsv").write_text(f"session_id\tacq_time\nses-1\t{time}")
    (root / "participants.tsv").write_text("\n".join(people))
    settings = config("data=cohort", f"data.root={root}")
    return Builder().build(settings["data"], Source, "data").cohort(labelled=True)


@pytest.mark.parametrize(
    ("years", "table"),
    [((2017, 2022), "scans"), ((2017, 2022), "sessions"), ((1917, 1922), "scans"), ((1850, 1851), "scans")],
)
def test_the_day_of_recording_is_tested_as_a_confound(tmp_path, years, table):
    cohort = cohort_of(tmp_path, years, table)
    found = confounds(covariates.of_cohort(cohort), codebook=cohort.codebook)
    is_shifted = years[0] < 1925
    column = "acq_time_days" if is_shifted else "acq_time"
    assert "AUC 1.00" in next(confound.message for confound in found if confound.column == column)
    assert any("shifted for privacy" in line for line in cohort.origin) == is_shifted
    assert ("age" in cohort.rows) != is_shifted
