"""Every benchmark, each in a process of its own. Arguments go to those that take a matrix."""

import subprocess
import sys

failed = False
kernels = ("ldpc_kernels", "turbo_kernel", "speedups", "decoder_losses")
features = (
    "trials",
    "lattice",
    "doppler",
    "networks",
    "planning",
    "town_mesh",
    "csma",
    "csma_goodput",
)
for name in (*kernels, "runs", *features, "opportunistic", "campaign"):
    arguments = sys.argv[1:] if name in ("ldpc_kernels", "speedups") else []
    print(f"\n=== {name} ===", flush=True)
    done = subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *arguments], check=False)
    failed |= done.returncode != 0
sys.exit(failed)
