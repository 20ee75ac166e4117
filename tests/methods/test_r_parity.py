"""compat=True gives the numbers of VLTimeCausality 0.1.5 and RTransferEntropy 0.2.21."""

import json
from pathlib import Path

import pytest

import vlgpu
from tests.recordings import recording

SYNTHETIC = Path(__file__).parents[1] / "samples" / "r_synthetic.json"


def results(case, backend):
    pair, max_lag = (case["source"], case["target"]), case["max_lag"]
    shared = {"compat": True, "backend": backend}
    regression, entropy = shared | {"criterion": "bic"}, shared | {"criterion": "te-ratio"}
    return {
        "alignment": vlgpu.align(*pair, max_lag=max_lag, **shared),
        "vl_granger": vlgpu.vl_granger(*pair, max_lag=max_lag, **shared),
        "vl_granger_order_max_lag": vlgpu.vl_granger(
            *pair, max_lag=max_lag, order=max_lag, **regression
        ),
        "granger_order_3": vlgpu.granger(*pair, order=3, **regression),
        "te_history_1": vlgpu.transfer_entropy(*pair, history=1, **entropy),
        "te_history_2": vlgpu.transfer_entropy(*pair, history=2, **entropy),
        "te_renyi_q05": vlgpu.transfer_entropy(*pair, renyi=0.5, **entropy),
        "vl_te": vlgpu.vl_transfer_entropy(*pair, max_lag=max_lag, **entropy),
    }


def check_case(name, case, backend):
    found = results(case, backend)
    for call, expected in case["expected"].items():
        for field, value in expected.items():
            ours, where = getattr(found[call], field), (name, call, field)
            if field == "lags":
                assert ours.tolist() == value, where
            else:
                assert ours == pytest.approx(value, rel=1e-8, abs=1e-12), where


@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize("real", [False, True], ids=["synthetic", "recordings"])
def test_every_value(backend, real):
    path = recording("r-parity/recordings.json") if real else SYNTHETIC
    for name, case in json.loads(path.read_text()).items():
        check_case(name, case, backend)
