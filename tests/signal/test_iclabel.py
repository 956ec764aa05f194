import mne
import numpy as np
import pytest
from mne_icalabel import label_components
from mne_icalabel.config import ICALABEL_METHODS_NUMERICAL_TO_STRING
from mne_icalabel.iclabel import get_iclabel_features

from tests.helpers import SITES, eeg, raw_of
from tinnitus_lightning.io.eeg.channels import positions
from tinnitus_lightning.signal import iclabel

UPPER = "F3 Fz F4 C3 Cz C4 P3 Pz P4".split()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("sfreq", "channels"), [(512, SITES), (125, [*SITES, "M1", "M2"]), (100.5, UPPER), (200, SITES)]
)
def test_the_inputs_and_the_verdicts_are_the_librarys(sfreq, channels):
    data = eeg(channels=channels, sfreq=128, seconds=80)[:, : round(19.7 * sfreq)]
    if sfreq == 512:
        data = mne.filter.notch_filter(data, sfreq, 50, notch_widths=2, verbose="ERROR")
    raw, sites = raw_of(data, channels, sfreq), positions(channels)
    raw.set_montage(mne.channels.make_dig_montage(dict(zip(channels, 0.095 * sites, strict=True)), coord_frame="head"))
    ica = mne.preprocessing.ICA(4, method="picard", random_state=0).fit(raw, verbose="ERROR")
    unmixing = ica.unmixing_matrix_ @ ica.pca_components_[:4]
    components = (np.linalg.pinv(unmixing), unmixing @ data, sites, sfreq)
    for own, expected in zip(iclabel.inputs(*components), get_iclabel_features(raw, ica), strict=True):
        np.testing.assert_allclose(own, expected, atol=1e-5)
    (labels, probabilities), verdict = iclabel.label(*components), label_components(raw, ica, "iclabel")
    assert list(labels) == verdict["labels"]
    np.testing.assert_allclose(probabilities, verdict["y_pred_proba"], atol=1e-4)


def test_a_rate_below_100_hz_is_labelled_too():
    labels, probabilities = iclabel.label(np.eye(19)[:, :3], eeg(sfreq=64)[:3], positions(SITES), 64)
    assert len(labels) == 3 and (probabilities > 1 / 7).all()


def test_the_classes_are_in_the_networks_order():
    assert dict(enumerate(iclabel._CLASSES)) == ICALABEL_METHODS_NUMERICAL_TO_STRING["iclabel"]
