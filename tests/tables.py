"""Comparing result tables."""

import numpy as np
import pandas as pd


def assert_same_rows(found, expected, tolerance=1e-9, ignore=()):
    """Small p-values magnify any difference in their score, so they are compared as logarithms."""
    frames = []
    for result in found, expected:
        frame = result.to_pandas().drop(columns=list(ignore))
        for name in {"p_value", "q_value", "f_pvalue"} & set(frame):
            frame[name] = np.log(frame[name] + 1e-300)
        frames.append(frame.sort_values(["source", "target"], ignore_index=True))
    pd.testing.assert_frame_equal(*frames, rtol=tolerance, atol=tolerance)


def pairs_of(table):
    return set(zip(table["source"].to_pylist(), table["target"].to_pylist(), strict=True))
