"""Made-up machines of 64 cores, with files as cgroups(7) and proc(5) describe them."""

import os

import pytest

from netsim.campaign.workers.cores import usable_cores

V1, V2 = "cgroup cgroup rw,cpu,cpuacct", "cgroup2 cgroup2 rw"


@pytest.fixture(autouse=True)
def large_machine(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)


def machine(proc, kind, own, quotas, branch="/"):
    lines = f"0::{own}" if kind == V2 else f"5:cpuset:/other\n4:cpu,cpuacct:{own}\n0::/"
    (proc / "cgroup").write_text(f"{lines}\n")
    (proc / "mountinfo").write_text(
        "23 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
        f"33 23 0:30 {branch} {proc / 'mount'} rw,relatime shared:9 - {kind}\n"
    )
    for group, cores in quotas.items():
        folder = proc / "mount" / group
        folder.mkdir(parents=True, exist_ok=True)
        quota = cores and int(cores * 100_000)
        if kind == V2:
            (folder / "cpu.max").write_text(f"{quota or 'max'} 100000\n")
        else:
            (folder / "cpu.cfs_quota_us").write_text(f"{quota or -1}\n")
            (folder / "cpu.cfs_period_us").write_text("100000\n")
    return proc


@pytest.mark.parametrize("kind", [V1, V2])
@pytest.mark.parametrize(
    ("own", "quotas", "branch", "cores"),
    [
        ("/", {"": None}, "/", 64),
        ("/", {"": 0.5}, "/", 1),
        ("/", {"": 100}, "/", 64),
        ("/job/step", {"job": 8, "job/step": 2.5}, "/", 3),
        ("/job/step/task", {"job": 4, "job/step": None, "job/step/task": 16}, "/", 4),
        ("/job", {"job": 6, "neighbour": 1, "job/child": 1}, "/", 6),
        ("/docker/1f/inner", {"": 8, "inner": 5}, "/docker/1f", 5),
        ("/elsewhere", {"": 7}, "/docker/1f", 7),
    ],
)
def test_the_tightest_enclosing_quota_limits_the_cores(tmp_path, kind, own, quotas, branch, cores):
    assert usable_cores(machine(tmp_path, kind, own, quotas, branch)) == cores


@pytest.mark.parametrize(
    ("granted", "cores"), [("4", 4), ("128", 64), ("", 64), ("0", 64), ("-2", 64), ("many", 64)]
)
def test_slurm_limits_the_cores_even_without_cgroups(tmp_path, monkeypatch, granted, cores):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", granted)
    assert usable_cores(tmp_path) == cores


@pytest.mark.parametrize(
    ("variables", "cores"),
    [
        ({"CPUS_ON_NODE": "1", "JOB_CPUS_PER_NODE": "1", "GTIDS": "0"}, 1),  # a plain sbatch
        ({"CPUS_ON_NODE": "8", "NTASKS": "8", "GTIDS": "0"}, 8),  # the script of sbatch -n 8
        ({"CPUS_ON_NODE": "8", "JOB_CPUS_PER_NODE": "4,8", "GTIDS": "4,5,6,7"}, 2),  # srun
        ({"CPUS_ON_NODE": "2", "GTIDS": "0,1,2,3"}, 1),  # srun --overcommit
        ({"CPUS_ON_NODE": "64", "GTIDS": "0"}, 64),  # sbatch --exclusive
        ({"CPUS_ON_NODE": "16", "CPUS_PER_TASK": "4", "GTIDS": "0"}, 4),
        ({"JOB_CPUS_PER_NODE": "6(x2),4"}, 6),  # salloc
        ({"CPUS_ON_NODE": "many", "GTIDS": ""}, 64),
    ],
)
def test_without_cpus_per_task_a_slurm_task_takes_its_share_of_the_node(
    tmp_path, monkeypatch, variables, cores
):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert usable_cores(tmp_path) == cores
