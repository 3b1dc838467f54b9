"""Two made-up machines that share a folder, with tables of mounts as proc(5) describes them.

A lock that stays on one machine is always granted, so a machine's run is its claim alone.
"""

import platform

import pytest

from netsim.campaign import mounts
from netsim.campaign.control.runner import run_points
from netsim.campaign.storage.claim import CLAIM_NAME, claim_folder, has_local_locks
from netsim.campaign.storage.lock import lock_folder
from netsim.errors import InputError
from tests.netsim.campaign.toys import curve

LOCAL = "nfs server:/home rw,vers=3,nolock,local_lock=all"
SHARED = "nfs4 server:/home rw,vers=4.2,local_lock=none"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "my home" / "out").mkdir(parents=True)
    return tmp_path / "my home" / "out"


@pytest.fixture
def become(tmp_path, folder, monkeypatch):
    """Makes this process the named machine, which mounts the folder's parent as `file_system`."""

    def machine(name, file_system):
        point = str(folder.parent.resolve()).replace(" ", r"\040")
        (tmp_path / "mountinfo").write_text(
            "23 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
            f"30 23 0:40 / {point} rw - autofs systemd-1 rw\n"
            f"31 30 0:41 / {point} rw shared:9 - {file_system}\n"
            f"32 31 0:42 / {point}/ou rw - {LOCAL}\n"
        )
        monkeypatch.setattr(mounts, "OWN_PROCESS", tmp_path)
        monkeypatch.setattr(platform, "node", lambda: name)

    return machine


def run(folder):
    return run_points(curve(), folder=folder, workers=1)


def killed_in(folder):
    with lock_folder(folder):
        claim = (folder / CLAIM_NAME).read_bytes()
    (folder / CLAIM_NAME).write_bytes(claim)


@pytest.mark.parametrize(
    ("file_system", "local"),
    [
        (LOCAL, True),
        (SHARED, False),
        ("nfs4 server:/home rw,local_lock=flock", True),
        ("nfs server:/home rw,local_lock=posix", True),
        ("lustre server:/scratch rw,localflock", True),
        ("lustre server:/scratch rw,flock", False),
        ("cifs //server/share rw,nobrl", True),
        ("fuse.sshfs me@server: rw", True),
        ("xfs /dev/sdb1 rw", False),
    ],
)
def test_local_locks_are_read_from_the_folders_own_mount(become, folder, file_system, local):
    become("one", file_system)
    assert has_local_locks(folder) == local
    assert not has_local_locks(folder.parents[1])


@pytest.mark.parametrize(("first", "second"), [(LOCAL, LOCAL), (LOCAL, SHARED), (SHARED, LOCAL)])
def test_a_second_machine_is_kept_out_until_the_first_has_ended(become, folder, first, second):
    become("one", first)
    with claim_folder(folder):
        become("two", second)
        with pytest.raises(InputError, match=r"A run on one is using .* delete .*\.netsim\.claim"):
            run(folder)
        assert (folder / CLAIM_NAME).exists() and not (folder / "counts.sqlite").exists()
    assert len(run(folder)) == 3
    assert not (folder / CLAIM_NAME).exists()


@pytest.mark.parametrize(("machine", "file_system"), [("one", LOCAL), ("two", SHARED)])
def test_a_killed_run_resumes_where_the_lock_proves_it_dead(become, folder, machine, file_system):
    become("one", file_system)
    killed_in(folder)
    become(machine, file_system)
    assert len(run(folder)) == 3


def test_a_claim_that_is_still_being_written_counts_where_locks_are_local(become, folder):
    (folder / CLAIM_NAME).touch()
    become("one", LOCAL)
    with pytest.raises(InputError, match="A run on another machine"):
        run(folder)
    become("one", SHARED)
    assert len(run(folder)) == 3


def test_the_claim_outlasts_an_inner_lock(folder):
    with lock_folder(folder):
        run(folder)
        assert (folder / CLAIM_NAME).exists()
