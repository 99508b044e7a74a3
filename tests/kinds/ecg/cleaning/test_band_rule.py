import numpy as np
import pytest

from streamemd import StreamemdError, metrics, process
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg


def test_the_band_rule_drops_the_modes_outside_its_band():
    truth = synthetic_ecg(12, 360).samples
    x = truth + ecg_noise(len(truth), 360, white=0.08)

    def gain(**options):
        clean = process(x, 360, rule="band", **options).clean
        return metrics.ser(truth, clean + np.mean(truth - clean)) - metrics.ser(truth, x)

    assert gain() > 3
    assert gain(band=(0.5, 180)) < 0.5
    with pytest.raises(StreamemdError, match='rule "band"'):
        process(x, 360, band=(1, 40))
