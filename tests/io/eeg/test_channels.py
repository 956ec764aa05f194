import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import SITES
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.channels import find_channels, has_position, positions, scalp_channels, site_of

BIOSEMI = [f"{letter}{number}" for letter in "AB" for number in range(1, 33)]


def names(*args):
    return list(scalp_channels(*args).values())


def test_spellings_and_old_names_give_the_site():
    assert names(["EEG Fp1-Ref", "FP2", "Fc5.", "T3", "t4", "T5-LE", "T6"]) == "Fp1 Fp2 FC5 T7 T8 P7 P8".split()


def test_a_bipolar_pair_is_not_a_site():
    assert names(["Fp1-F7", "Cz", "Pz"]) == ["Cz", "Pz"]
    assert names(["Fp1-F7", "F7-T7"]) == ["Fp1-F7", "F7-T7"]


@pytest.mark.parametrize("last", ["E129", "VREF"])
def test_egis_reference_is_cz(last):
    assert names([*(f"E{n}" for n in range(1, 129)), last])[-2:] == ["E128", "Cz"]


def test_the_same_egi_label_on_another_net_is_another_site():
    dense = names([f"E{n}" for n in range(1, 257)])
    assert site_of("E22") == "Fp1" != site_of(dense[21])
    assert all(map(has_position, dense))


def test_biosemi_labels_get_sites_once_the_cap_is_named():
    labels = [*BIOSEMI, "EXG1", "EXG2", "Status"]
    named = names(labels, "biosemi64")
    assert (len(named), named[0], named[47], named[63]) == (64, "Fp1", "Cz", "O2")
    assert not any(map(has_position, names(labels)))


def test_positions_have_the_heads_geometry():
    cz, fpz, t7, t8, e36, c3 = positions(["Cz", "Fpz", "T7", "T8", "E36", "C3"])
    assert min(cz[2], fpz[1], -t7[0], t8[0], e36 @ c3) > 0.98


def test_typed_names_are_found_on_any_cap():
    assert find_channels(["fp1", "e56", "T3"], ["E56", "E45", "E22"], "x") == [2, 0, 1]
    with pytest.raises(UserError, match="no channel Oz"):
        find_channels(["Oz"], ["Cz"], "x")


@given(
    st.permutations(SITES),
    st.sampled_from([str.upper, str.lower, str]),
    st.sampled_from(["{}", "EEG {}", "EEG {}-REF", "{}..", " {}-A1", "{}:M2", "EEG-{}_AVG"]),
    st.lists(st.sampled_from(["ECG", "VEOG", "Status", "EMG chin", "Photic", "Resp"]), unique=True),
)
def test_matching_ignores_order_case_decoration_and_other_channels(order, case, pattern, others):
    found = scalp_channels([*others, *(case(pattern.format(site)) for site in order)])
    assert found == dict(enumerate(order, start=len(others)))


@pytest.mark.slow
@given(st.lists(st.text(max_size=8), max_size=8))
def test_no_site_is_given_twice_whatever_the_names(labels):
    sites = [site_of(name) for name in names(labels)]
    assert len(np.unique(sites)) == len(sites)


@pytest.mark.parametrize(
    "pattern",
    [
        "EEG {}-G2",
        "{}-CPz",
        "{}:FCz",
        "{}[{}]",
        "{} ({})",
        "{1}: {0}",
        "EEG.{}",
        "RAW_{}",
        "{} (uV)",
        "{}-Avg19",
        "{}/Nose",
    ],
)
def test_any_shared_reference_or_running_number_matches(pattern):
    assert names([pattern.format(site, i + 1) for i, site in enumerate(SITES)]) == SITES


def test_a_bipolar_montage_shares_no_reference():
    chain = ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1", "Fp1-F3", "F3-C3", "C3-P3", "P3-O1", "Fz-Cz", "Cz-Pz"]
    assert names(chain) == chain
    assert names(["1-Cz", "2-Cz", "3-Cz"]) == ["1-Cz", "2-Cz", "3-Cz"]


@pytest.mark.parametrize(
    ("electrodes", "others"),
    [
        (SITES[:4], [*(f"{kind}{site}" for kind in ("CQ_", "HSI_", "Alpha_", "POW.") for site in SITES), "HeadBandOn"]),
        (SITES[:3], ["E1-M2", "E2-M1", "LOC", "Chin1", "Snore", "Flow", "Thorax", "Position", "Light"]),
        (SITES[:2], [f"X{i}" for i in range(1, 9)]),
        (SITES[:12], [f"Sensor {i}" for i in range(20)]),
        ([f"EEG {i}" for i in range(1, 9)], ["Accelerometer X", "Battery Level", "Validation Indicator", "Pad 1"]),
    ],
)
def test_nothing_else_passes_as_eeg_however_many_there_are(electrodes, others):
    assert names([*others, *electrodes]) == electrodes


@pytest.mark.parametrize(
    ("labels", "cap", "advice"),
    [
        (BIOSEMI, "biosemi32", "biosemi64"),
        (BIOSEMI, "biosemi128", "biosemi64"),
        (BIOSEMI, "egi64", "biosemi64"),
        ([f"E{n}" for n in range(1, 130)], "egi256", "egi128"),
        ([f"E{n}" for n in range(1, 130)], "egi64", "egi128"),
        ([f"Ch{n}" for n in range(64)], "biosemi64", "data.rename"),
    ],
)
def test_a_cap_that_does_not_fit_is_refused(labels, cap, advice):
    with pytest.raises(UserError, match=f"does not fit.*{advice}"):
        names(labels, cap)
    assert names(SITES, cap) == SITES
