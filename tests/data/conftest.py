import pandas as pd
import pytest

import vlgpu


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def read(write):
    return lambda content, **options: vlgpu.read(write(content), **options)
