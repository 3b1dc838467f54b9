import errno
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from netsim.campaign.control.runner import run_points
from netsim.campaign.storage.lock import lock_folder
from netsim.errors import InputError
from tests.netsim.campaign.toys import curve


def run(folder):
    return run_points(curve(), folder=folder, workers=1)


def test_a_claim_admits_its_own_run_and_no_other(tmp_path):
    with ThreadPoolExecutor(1) as other:
        with lock_folder(tmp_path):
            run(tmp_path)
            with pytest.raises(InputError, match="Another run is using"):
                other.submit(run, tmp_path).result()
        assert len(other.submit(run, tmp_path).result()) == 3


@pytest.mark.parametrize("name", ["file", "file/below"])
def test_a_folder_that_cannot_be_made_is_named(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"Cannot write into .*file"):
        run(tmp_path / name)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_called_that(tmp_path, monkeypatch, code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    for call in "flock", "lockf":
        monkeypatch.setattr(pytest.importorskip("fcntl"), call, refuse)
    with pytest.raises(InputError, match=r"file system without locks.*local disk"):
        run(tmp_path)
    assert not list(tmp_path.iterdir())
