import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize(("cpu", "wide"), [("x86-64-v3", "False"), ("x86-64-v4", "True")])
def test_an_images_processor_decides_the_vector_width_on_any_host(cpu, wide):
    code = "from wordweave.models.kernels.vector import AVX512; print(AVX512)"
    image = os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": ""}
    found = subprocess.check_output([sys.executable, "-c", code], env=image, text=True)
    assert found.strip() == wide
