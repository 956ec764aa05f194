import numpy as np
import pandas as pd
import pytest

from tests.data.codebook.sheets import HZ, cohort_of, people, roles, source_of
from tinnitus_lightning.analysis.checks.confounds import confounds
from tinnitus_lightning.analysis.checks.sheet_checks import hearing_unknown, pooled_conditions, unread_cells
from tinnitus_lightning.analysis.checks.summary import guesses_to_check
from tinnitus_lightning.analysis.covariates import of_cohort
from tinnitus_lightning.data.codebook.followups import columns_after_treatment
from tinnitus_lightning.errors import UserError

NUMBERS = np.arange(24)


def confounded(cohort):
    return [found.column for found in confounds(of_cohort(cohort), codebook=cohort.codebook)]


@pytest.mark.parametrize(
    ("keys", "classes", "threshold"),
    [
        (["ID", "Group", "File", "Age", "THI"], ["Control", "Tinnitus"], "{ear} {khz} kHz"),
        (["Proband", "Gruppe", "Datei", "Alter", "Belastung"], ["Kontrolle", "Tinnitus"], "LL {de} {hz} Hz"),
        (["Código", "Grupo", "Archivo", "Edad", "Molestia"], ["Control", "Acúfenos"], "{es}_{hz}"),
        (["编号", "组别", "文件", "年龄", "得分"], ["对照组", "耳鸣组"], "{zh}耳{khz}k"),
        (["Tunnus", "Ryhmä", "Tiedosto", "Ikä", "Haitta"], ["control", "tinnitus"], "{fi} {hz}"),
    ],
)
def test_headings_in_any_language_give_the_same_cohort(tmp_path, keys, classes, threshold):
    table, headings = people(), list(keys)
    expected = cohort_of(tmp_path, table)
    for ear, de, es, zh, fi in [("Right", "rechts", "OD", "右", "oikea"), ("Left", "links", "OI", "左", "vasen")]:
        headings += [threshold.format(ear=ear, de=de, es=es, zh=zh, fi=fi, hz=hz, khz=f"{hz / 1000:g}") for hz in HZ]
    table["label"] = np.resize(classes, 24)
    found = cohort_of(tmp_path, table.set_axis(headings, axis=1))
    assert list(roles(found).values()) == list(roles(expected).values())
    shared = ["subject", "label", "recording", "pta", "pta_high"]
    pd.testing.assert_frame_equal(found.rows[shared], expected.rows[shared])
    assert found.classes == tuple(classes) and len(confounded(found)) == 1


@pytest.mark.parametrize("for_controls", ["", "0", "none", "n/a", "keine", "-", "no tinnitus", "999"])
def test_what_no_control_has_is_a_symptom_whatever_its_name(tmp_path, for_controls):
    is_patient = NUMBERS % 2 == 1
    table = people()[["subject", "label", "path"]].assign(
        x=np.where(is_patient, NUMBERS.astype(str), for_controls), y=np.where(is_patient, "B", for_controls)
    )
    cohort = cohort_of(tmp_path, table)
    assert not confounded(cohort) and not list(unread_cells(cohort))
    assert "not tested as confounds: x, y." in " ".join(guesses_to_check(cohort))
    assert confounded(cohort_of(tmp_path, table, codebook="columns:\n  y: {role: covariate}")) == ["y"]


def test_a_score_that_defines_the_classes_is_no_confound_and_age_that_separates_them_is(tmp_path):
    table = people()[["subject", "path"]].assign(label=np.repeat(["low", "high"], 12), THI=10 + 3 * NUMBERS)
    assert confounded(cohort_of(tmp_path, table.assign(age=20 + NUMBERS), "data.positive=high")) == ["age"]
    by_cutoff = cohort_of(tmp_path, table.drop(columns="label"), "data.label=thi", "data.cutoff=46")
    assert list(by_cutoff.rows["label"]) == [0] * 12 + [1] * 12 and not confounded(by_cutoff)


def test_a_title_and_two_header_rows_are_found_without_a_known_heading(tmp_path):
    table = people().drop(columns="thi").assign(label=np.resize([0, 1], 24))
    upper = ["Proband", "Study group", "Datei", "Alter", "rechts", *[""] * 5, "links", *[""] * 5]
    lines = ["Ambulanz", "", ",".join(upper), ",".join(["", "", "", "", *map(str, HZ * 2)])]
    source = source_of(tmp_path, table)
    (tmp_path / "recordings.csv").write_text("\n".join([*lines, table.to_csv(index=False, header=False)]))
    rows = source.cohort(labelled=False).rows
    assert list(rows["label"]) == [0, 1] * 12 and list(rows["links_500"]) == list(table["L500"]) and "pta_left" in rows


def test_a_confound_says_how_to_mark_it_as_a_symptom(tmp_path):
    table = people()[["subject", "label", "path"]].assign(MMSE=30 - NUMBERS // 4 - 8 * (NUMBERS % 2))
    cohort = cohort_of(tmp_path, table)
    [found] = confounds(of_cohort(cohort), codebook=cohort.codebook)
    entry = found.message.split('"')[1]
    assert not confounded(cohort_of(tmp_path, table, codebook=f"columns:\n  {entry}"))


def test_the_averages_of_an_audiogram(tmp_path):
    table = people().astype(object)
    table.loc[0, [f"R{hz}" for hz in HZ]] = ["<10", "10", "20 dB", "", "60", "NR"]
    table.loc[0, [f"L{hz}" for hz in HZ]] = [0, 0, -5, 5, 20, 999]
    row = cohort_of(tmp_path, table).rows.iloc[0]
    assert row[["r250", "r8000", "pta_right", "pta_left", "pta"]].tolist() == [10, 120, 32.5, 5, 18.75]
    assert np.isnan(row["l8000"]) and row["pta_high"] == 90
    row = cohort_of(tmp_path, table, codebook="pta: [500, 1000]\nno_response: 100").rows.iloc[0]
    assert row[["pta_right", "r8000"]].tolist() == [15, 100]


def test_hearing_is_one_confound_beside_the_sheets_own_average_and_bone_conduction(tmp_path):
    table = people(48)
    table["Mittel"] = table[["R500", "R1000", "R2000", "L500", "L1000", "L2000"]].mean(axis=1)
    table = table.assign(**{f"BC R{hz}": table[f"R{hz}"] - 5 for hz in HZ[1:5]})
    [found] = confounded(cohort_of(tmp_path, table))
    assert found.startswith("hearing")


@pytest.mark.parametrize("heading", ["{khz}k{ear}", "HL{ear}{hz}", "{ear}E {khz}", "pre {hz} Hz ({ear})"])
def test_the_audiogram_before_treatment_is_found_in_tight_headings(tmp_path, heading):
    table = people()
    places = {f"{ear}{hz}": heading.format(ear=ear, hz=hz, khz=f"{hz / 1000:g}") for ear in "RL" for hz in HZ}
    later = table[list(places)].add_prefix("post ") + 5
    found = cohort_of(tmp_path, pd.concat([later, table.rename(columns=places)], axis=1))
    assert list(found.rows["pta_left"]) == list(table[["L500", "L1000", "L2000", "L4000"]].mean(axis=1))


def test_a_sheet_with_averages_alone_has_one_confound_of_hearing_too(tmp_path):
    worse = 30 * (NUMBERS % 2)
    table = people()[["subject", "label", "path"]].assign(PTA_left=NUMBERS + worse, PTA_right=NUMBERS[::-1] + worse)
    cohort = cohort_of(tmp_path, table)
    [found] = confounds(of_cohort(cohort), codebook=cohort.codebook)
    assert {found.column, *found.other_columns} == {"pta_left", "pta_right"}


def test_a_questionnaires_items_are_no_audiogram(tmp_path):
    items = {f"{side}{n}": np.random.default_rng(n).integers(0, 7, 24) for side in "RL" for n in range(1, 9)}
    assert (
        "audiogram" not in roles(cohort_of(tmp_path, people()[["subject", "label", "path"]].assign(**items))).values()
    )


def test_controls_without_an_audiogram_are_one_warning(tmp_path):
    table = people().astype(object)
    table.loc[NUMBERS % 2 == 0, "R250":] = ""
    cohort = cohort_of(tmp_path, table)
    assert not confounded(cohort) and "only 0 of 12" in next(hearing_unknown(cohort)).message


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("x", [f"{1950 + 2 * i}-03-{1 + i:02}" for i in NUMBERS]),
        ("x", [f"{1 + i:02}/03/{50 + i}" for i in NUMBERS]),
        ("Geburtsdatum", [f"2015-03-{1 + i:02}" for i in NUMBERS]),
        ("DOB", 18000 + 401 * NUMBERS),
        ("x", 4_000_017 + 1237 * NUMBERS),
        ("x", [f"+49 941 {44100 + 37 * i}" for i in NUMBERS]),
        ("x", [f"44010{1980 + i}0101{100 + i}X" for i in NUMBERS]),
        ("x", [f"{7700900123 + 17 * i}.0" for i in NUMBERS]),
        ("x", [f"{chr(65 + i % 12)}nna" for i in NUMBERS]),
        ("x", [f"H{7000 + i}" for i in NUMBERS]),
        ("Record no", 1000 + 7 * NUMBERS),
        ("x", [f"{chr(65 + i)}. Example" for i in NUMBERS]),
        ("x", [f"{3 + i} {chr(65 + i)}lm Road" for i in NUMBERS]),
        ("x", ["asked us to ring her at work" if i % 3 else "none" for i in NUMBERS]),
        ("x", ["Mrs Example", *[""] * 23]),
        ("x", ["患者要求下午打电话到家里", "患者要求下午打电话到家里", *["无"] * 22]),
        ("Town", ["Northtown", "Southtown"] * 12),
    ],
)
def test_identifiers_are_left_out_and_named(tmp_path, heading, cells):
    cohort = cohort_of(tmp_path, people()[["subject", "label", "path"]].assign(**{heading: cells}))
    assert set(cohort.rows) == {"subject", "label", "path", "recording"}
    assert f"could identify someone: {heading}." in " ".join(guesses_to_check(cohort))


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("x", [f"2021-03-{1 + i:02}" for i in NUMBERS]),
        ("x", 20210301 + NUMBERS),
        ("x", 45001 + 7 * NUMBERS),
        ("Pitch", 10000 + 200 * NUMBERS),
        ("Number of sessions", NUMBERS % 9),
        ("Year of birth", 1950 + NUMBERS),
        ("Device name", ["BrainAmp DC", "BioSemi"] * 12),
        ("x", np.linspace(0.12345, 0.98765, 24)),
    ],
)
def test_ordinary_columns_are_kept(tmp_path, heading, cells):
    assert roles(cohort_of(tmp_path, people().assign(**{heading: cells})))[heading] == "covariate"


def test_a_birth_date_gives_an_age_and_is_kept_only_if_the_codebook_asks(tmp_path):
    table = people().drop(columns="age").assign(DOB=[f"{1960 + i}-06-15" for i in NUMBERS], seen="2020-06-14")
    assert list(cohort_of(tmp_path, table).rows["age"]) == list(59 - NUMBERS)
    assert "dob" in cohort_of(tmp_path, table, codebook="columns: {DOB: covariate}").rows


def test_a_rows_number_is_not_taken_for_the_id_that_names_the_files(tmp_path):
    ids = np.random.default_rng(0).permutation(24) + 1
    table = pd.DataFrame({"Nr": NUMBERS + 1, "Tunnus": [f"P{i}" for i in ids], "label": people()["label"]})
    for number in ids:
        (tmp_path / f"P{number}.edf").touch()
    assert list(cohort_of(tmp_path, table).rows["recording"]) == [f"P{i}.edf" for i in ids]
    with pytest.raises(UserError, match="could be named after"):
        cohort_of(tmp_path, table.rename(columns={"Tunnus": "ID"}).assign(ID=ids))


def test_an_id_for_each_recording_is_not_taken_for_the_persons(tmp_path):
    table = (
        people().rename(columns={"subject": "EEG no"}).assign(Name=[f"{chr(65 + i % 12)}. Example" for i in NUMBERS])
    )
    with pytest.raises(UserError, match="rows that share a Name differ in EEG no"):
        cohort_of(tmp_path, table)


@pytest.mark.parametrize(
    ("heading", "cells", "codebook", "first"),
    [
        ("hearing", [88, *(8 + NUMBERS[1:] % 15)], None, 88),
        ("hearing (dB)", [99, *(8 + NUMBERS[1:] % 15)], None, 99),
        ("years", [99, *(8 + NUMBERS[1:] % 15)], None, np.nan),
        ("years", [99, *(8 + NUMBERS[1:] % 15)], "columns: {years: {missing: []}}", 99),
        ("years", [77, *(8 + NUMBERS[1:] % 15)], "columns: {years: {missing: [77]}}", np.nan),
        ("tone", ["125", *(f"{1 + i % 8} kHz" for i in NUMBERS[1:])], "columns: {tone: {unit: Hz}}", 125),
        ("tone", ["125", "4", "8", *(f"{1 + i % 8} kHz" for i in NUMBERS[3:])], None, 0.125),
        ("since", ["2 years", *map(str, NUMBERS[1:])], "columns: {since: {unit: months}}", 24),
    ],
)
def test_codes_and_units_are_guessed_and_can_be_overridden(tmp_path, heading, cells, codebook, first):
    cohort = cohort_of(tmp_path, people()[["subject", "label", "path"]].assign(**{heading: cells}), codebook=codebook)
    np.testing.assert_equal(cohort.rows[cohort.codebook.headed(heading)].iloc[0], first)


@pytest.mark.parametrize(
    ("codebook", "message"),
    [
        ("columns: {Agge: {role: covariate}}", "column Agge.*Did you mean age"),
        ("columns: {age: {role: symptoms}}", "column age: role is 'symptoms'.*'symptom'"),
        ("columns: {age: {rol: symptom}}", "column age: rol is not.*Did you mean role"),
        ("columns: {path: {role: covariate, type: number}}", "path holds numbers.*type category"),
        ("columns: {age: label, thi: label}", "age and thi are both the column label"),
        ("columns: {R500: {ear: links}}", "column R500: ear is 'links'"),
        ("age: {role: symptom}", 'age at its top level. Write "columns:"'),
        ("columns: [", "not valid YAML"),
        ("columns: !!python/object/apply:os.getcwd []", "not valid YAML"),
    ],
)
def test_a_wrong_codebook_names_the_column_and_the_fix(tmp_path, codebook, message):
    with pytest.raises(UserError, match=message):
        cohort_of(tmp_path, people(), codebook=codebook)


@pytest.mark.parametrize(
    ("names", "visits", "later"),
    [
        ("thi_t0 thi_t1 hads_t0 hads_t1", {"pre": "T0", "post": "T1"}, "thi_t1 hads_t1"),
        ("thi_t0 thi_t1 thi_t2", {"pre": "T1", "post": "T2"}, "thi_t2"),
        ("thi_t0 thi_t1 thipre thipost", None, "thi_t1 thipost"),
        ("thi1 thi2 vas_last_4_weeks", None, "thi2"),
        (" ".join(f"thi{item}" for item in range(1, 26)), None, ""),
        ("laut_vorher laut_nachher", {"pre": "vorher", "post": "nachher"}, "laut_nachher"),
    ],
)
def test_follow_ups_are_decided_by_the_visits_and_their_baselines(names, visits, later):
    assert columns_after_treatment(names.split(), visits) == later.split()


def test_eyes_open_and_closed_are_not_pooled_without_a_word(tmp_path):
    one = people()[["subject", "label"]]
    table = pd.concat([one.assign(path=one["subject"] + f"_{state}.edf", Zustand=state) for state in ("EC", "EO")])
    [finding] = pooled_conditions(cohort_of(tmp_path, table))
    advice = finding.message.split('"')[1]
    chosen = cohort_of(tmp_path, table, advice)
    assert advice == "data.where={zustand:EC}" and len(chosen.rows) == 24 and not list(pooled_conditions(chosen))
    assert not list(pooled_conditions(cohort_of(tmp_path, table, "data.where={zustand:[EC,EO]}")))
    assert "By their names" in next(pooled_conditions(cohort_of(tmp_path, table.drop(columns="Zustand")))).message


def test_a_rows_condition_tells_which_of_the_subjects_files_it_means(tmp_path):
    one = people(4)[["subject", "label"]]
    for name in (f"{subject}_{state}.edf" for subject in one["subject"] for state in ("EC", "EO")):
        (tmp_path / name).touch()
    table = pd.concat([one.assign(eyes="open"), one.assign(eyes="closed")])
    found = cohort_of(tmp_path, table, "data.where={eyes:closed}").rows["recording"]
    assert list(found) == [f"{subject}_EC.edf" for subject in one["subject"]]


def test_pooled_sheets_share_one_unit_and_their_symptoms(tmp_path):
    from tinnitus_lightning.data.codebook.pooling import pooled

    parts = []
    for name, unit, label in (("a", "months", "tinnitus"), ("b", "years", "control")):
        (tmp_path / name).mkdir()
        table = people()[["subject", "path"]].assign(label=label, waited=[f"{12 * i} {unit}" for i in NUMBERS])
        table = table.assign(mml=NUMBERS) if label == "tinnitus" else table
        parts.append(source_of(tmp_path / name, table).cohort(labelled=True, trainable=False))
    rows, codebook = pooled([part.rows for part in parts], [part.codebook for part in parts])
    assert list(rows["waited"].iloc[[1, 25]]) == pytest.approx([12, 144]) and codebook.role("mml") == "symptom"
