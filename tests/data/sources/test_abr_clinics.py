"""Levels, ears, polarity and people of ABR clinics that could be misread without a word. All traces are simulated."""

import numpy as np
import pandas as pd
import pytest

from tests.formats import TIMES, WAVE, smartep
from tests.helpers import load
from tinnitus_lightning.analysis.checks.audit import identities_in
from tinnitus_lightning.analysis.statistics.waves import MEASURES, wave_table
from tinnitus_lightning.data.stimuli import is_same
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.evoked.exports import read_traces

PEAKS_MS, HEIGHTS = np.array([1.7, 2.3, 3.8, 4.4, 5.7, 6.6]), np.array([0.25, -0.1, 0.3, -0.1, 0.5, -0.4])


def columns(*headings):
    return pd.DataFrame({"time": TIMES} | {name: WAVE * (i + 1) for i, name in enumerate(headings)}).to_csv(index=False)


def one_file(folder, content, *overrides, **row):
    (folder / "a.txt").write_text(content, "utf-8")
    pd.DataFrame([{"subject": "a", "path": "a.txt", **row}]).to_csv(folder / "recordings.csv", index=False)
    return load("data=abr", "data.source=null", f"data.target={folder}", *overrides, labelled=False).recordings


def traces(people, noise):
    """A trace for each person. `people` seeds their waves, and `noise` what differs between two recordings."""
    rng = np.random.default_rng(people)
    peaks, heights = rng.normal(PEAKS_MS, 0.1, (12, 6)), HEIGHTS * rng.lognormal(0, 0.15, (12, 6))
    waves = heights[..., None] * np.exp(-0.5 * ((TIMES - peaks[..., None]) / 0.25) ** 2)
    return waves.sum(axis=1) + np.random.default_rng(noise).normal(0, 0.02, (12, len(TIMES)))


def clinics(folder, source, target, source_facts=None, target_facts=None):
    for name, samples, facts in (("source", source, source_facts), ("target", target, target_facts)):
        rows = pd.DataFrame({"subject": [f"p{i + 1}" for i in range(12)], "label": [0, 1] * 6} | (facts or {}))
        rows.join(pd.DataFrame(samples, columns=TIMES.round(2)).iloc[:, :200:3]).to_csv(
            folder / f"{name}.csv", index=False
        )
    return load("data=abr", f"data.source={folder / 'source.csv'}", f"data.target={folder / 'target.csv'}")


@pytest.mark.parametrize(
    ("headings", "levels"),
    [
        (["0 dB", "-10 dB"], ["0", "-10"]),
        (["10 dB", "-10 dB", "\u22125 dBnHL", "\u201320dB", "7,5 dB"], ["10", "-10", "-5", "-20", "7.5"]),
        (["Left -10 dB", "Left (10 dB)", "R_-5_dB", "Right (-10 dB)"], ["-10", "10", "-5", "-10"]),
        (["Left-80 dB", "Right - 70 dB"], ["80", "70"]),
    ],
)
def test_a_heading_keeps_the_sign_of_its_level(tmp_path, headings, levels):
    (tmp_path / "a.csv").write_text(columns(*headings), "utf-8")
    assert [trace.facts["level"] for trace in read_traces(tmp_path / "a.csv", {}, None, None)] == levels


def test_a_level_is_not_chosen_for_its_negative(tmp_path):
    assert list(one_file(tmp_path, columns("10 dB", "-10 dB"), "data.level=-10")["level"]) == ["-10"]
    assert not is_same("-10 dB", "10 dB") and is_same("\u201310 dB", "-10") and is_same("Click", "click")


@pytest.mark.parametrize(
    "content",
    [
        columns("vasen 80 dB", "oikea 80 dB"),
        columns("vasen 80 dB", "oikea 70 dB"),
        columns("Left 80 dB", "80 dB"),
        smartep(ears=("vasen", "oikea")),
        smartep(ears=("L", "oikea")),
    ],
    ids=range(5),
)
def test_traces_that_may_be_of_two_ears_do_not_both_take_the_rows(tmp_path, content):
    with pytest.raises(UserError, match="may be of different ears"):
        one_file(tmp_path, content, ear="left")
    assert len(one_file(tmp_path, content)) == 2


@pytest.mark.parametrize(
    ("content", "count"),
    [
        (columns("80 dB run 1", "80 dB run 2", "70 dB nHL"), 3),
        (columns("vasen 80 dB", "vasen 70 dB"), 2),
        (columns("Left 80 dB", "Right 80 dB", "Both 80 dB"), 1),
        (smartep(ears=("L", "Both")), 1),
    ],
    ids=range(4),
)
def test_traces_of_one_ear_take_the_rows(tmp_path, content, count):
    assert list(one_file(tmp_path, content, ear="left")["ear"]) == ["left"] * count


@pytest.mark.parametrize(("source_sign", "target_sign"), [(1, -1), (-1, -1)])
def test_an_inverted_clinic_has_the_waves_of_the_upright_one(tmp_path, caplog, source_sign, target_sign):
    source, target = traces(0, 1), traces(2, 3)
    upright = wave_table(clinics(tmp_path, source, target))
    assert not upright["inverted"].any() and upright["latency_V"].median() == pytest.approx(5.7, abs=0.1)
    waves = wave_table(clinics(tmp_path, source_sign * source, target_sign * target))
    pd.testing.assert_frame_equal(waves[list(MEASURES)], upright[list(MEASURES)])
    assert list(waves["inverted"]) == [source_sign < 0] * 12 + [target_sign < 0] * 12
    assert "upside down" in caplog.text


def test_classes_that_are_numbered_alike_are_not_taken_for_the_same_people(tmp_path):
    patients = np.arange(24) >= 12
    facts = {"subject": [f"p{i}" for i in range(24)], "label": patients.astype(int)}
    source, target = (np.vstack([traces(seed, seed), traces(seed + 1, seed + 1) + WAVE]) for seed in (0, 2))
    assert not identities_in(clinics(tmp_path, source, target, facts, facts))


@pytest.mark.slow
def test_one_person_in_both_clinics_is_named(tmp_path):
    def named(*facts, people=2):
        study = clinics(tmp_path, traces(0, 1), traces(people, 3), *facts)
        return {subject for finding in identities_in(study) for subject in finding.subjects}

    ages, numbers = np.arange(20, 80, 5), [f"H{1001 + i}" for i in range(12)]
    # Each clinic numbers its own people.
    assert not named() and not named({"age": ages}, {"age": np.roll(ages, 1)})
    assert not named({"subject": numbers}, {"subject": numbers})
    assert len(named(people=0)) == len(named({"age": ages}, {"age": ages})) == 24
    shared = {"subject": ["H-408215", *numbers[1:]]}
    assert named(shared, shared) == {"source/H-408215", "H-408215"}
    assert not named(shared | {"age": ages}, shared | {"age": ages[::-1]})
