import numpy as np
import pytest

from streamemd.base.errors import StreamemdError
from streamemd.simulation import cap
from streamemd.simulation.cap import CAP


def test_neighbours_agree_and_alpha_is_occipital():
    eeg = cap.simulated_cap(30, 128)
    assert eeg.shape == (30 * 128, 19)
    agreement = np.corrcoef(eeg.T) - np.eye(19)
    assert agreement.max(axis=0).min() > 0.7
    assert agreement.max() < 0.92
    assert abs(agreement[CAP.index("Fp1"), CAP.index("O2")]) < 0.2
    alpha = (abs(np.fft.rfft(eeg, axis=0)[9 * 30 : 11 * 30]) ** 2).sum(axis=0)
    assert CAP[alpha.argmax()] in ("O1", "O2")


def test_each_artefact_is_largest_where_it_belongs():
    def largest(artefact):
        return CAP[artefact.std(axis=0).argmax()]

    assert largest(cap.cap_blinks(1280, 128)) in ("Fp1", "Fp2")
    assert largest(cap.jaw_clenches(1280, 128)) in ("T7", "T8")
    assert largest(cap.slow_swing(1280, 128, at=2)) == "P8"
    loose = cap.loose_electrode(1280, 128, start=2, stop=8)
    assert not loose[:256].any()
    assert not loose[1024:].any()
    assert loose.std() > 100


def test_a_label_without_a_position_is_named():
    with pytest.raises(StreamemdError, match="'ECG' has no position"):
        cap.simulated_cap(1, 128, ["Cz", "ECG"])
