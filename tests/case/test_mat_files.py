import struct
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import savemat

from lmp_pyomo.case import fingerprint, load_case
from lmp_pyomo.errors import CaseError


@pytest.mark.parametrize("compressed", [False, True])
def test_mat_files(tmp_path, mpc, edited, compressed):
    path = tmp_path / "case.MAT"
    names = np.array([["A"], ["Bee"]], object)
    savemat(path, {"results": mpc | {"bus_name": names}}, False, do_compression=compressed)
    assert fingerprint(load_case(path)) == fingerprint(edited("mpc.bus_name = {'A', 'Bee'};"))
    savemat(path, mpc, False)
    assert fingerprint(load_case(path)) == fingerprint(edited(""))
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(CaseError, match=r"not a readable \.mat"):
        load_case(path)
    path.write_bytes(b"MATLAB 7.3 MAT-file")
    with pytest.raises(CaseError, match="-v7"):
        load_case(path)


def test_a_damaged_mat_file_is_refused_without_a_crash(tmp_path):
    path = tmp_path / "case.mat"
    savemat(path, {"mpc": {"version": "2", "bus": np.ones((1, 2)), "gen": np.ones((1, 1))}})
    data = path.read_bytes()
    for at in range(128, len(data)):
        for value in (8, 14, 255):
            path.write_bytes(data[:at] + bytes([value]) + data[at + 1 :])
            with pytest.raises(CaseError, match=r"case\.mat"):
                load_case(path)


def test_a_file_that_crashes_scipy_is_refused(tmp_path):
    """This is why the file is walked before `loadmat` reads it."""
    path = tmp_path / "case.mat"
    savemat(path, {"bus": np.ones((1, 2))})
    doubles, reserved = struct.pack("=II", 9, 16), struct.pack("=II", 8, 16)  # type, then bytes
    path.write_bytes(path.read_bytes().replace(doubles, reserved))
    with pytest.raises(CaseError, match="an element of unknown type 8"):
        load_case(path)
    code = "import sys, scipy.io; scipy.io.loadmat(sys.argv[1])"
    bare = subprocess.run([sys.executable, "-c", code, path], cwd=tmp_path, capture_output=True)
    if bare.returncode == 1:
        pytest.skip("this SciPy raises an error on the file, and does not crash")
    assert bare.returncode != 0
