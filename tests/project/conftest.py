import shutil

import pytest

import afc


@pytest.fixture(scope="session")
def _small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small") / "fw"
    return afc.compile(target="cortex-m4", detectors="qrs,ncd", fs=250, output=folder).folder


@pytest.fixture
def project(_small, tmp_path):
    """A copy of a `qrs,ncd` library for the Cortex-M4, in a folder with an awkward name."""
    return shutil.copytree(_small, tmp_path / "mon projet é")
