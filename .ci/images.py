"""Replays docker/Dockerfile's steps in a scratch folder, for machines with no Docker engine.

The CPU image is installed for real and its entry point is run. The GPU image's packages are
resolved for each CUDA version, in a dry run.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

SCRATCH = Path(sys.argv[1]).resolve() / "image"
STAGES = {
    part.split("\n")[0].split()[-1]: part.replace("\\\n", "").replace("/opt/", f"{SCRATCH}/")
    for part in re.split(r"^FROM ", Path("docker/Dockerfile").read_text(), flags=re.MULTILINE)[1:]
}
SOURCE = SCRATCH / "source"


def instructions(stage: str, kind: str) -> list[str]:
    return re.findall(rf"^{kind} (.*)", STAGES[stage], re.MULTILINE)


def shell(command: str, **variables: str) -> str:
    done = subprocess.run(
        ["sh", "-ec", command],
        cwd=SOURCE,
        env=os.environ | variables,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    if done.returncode:
        sys.exit(f"{command}\n{done.stdout}")
    return done.stdout


def install_cpu_image() -> None:
    SOURCE.mkdir(parents=True)
    allowed = Path(".dockerignore").read_text().split()
    for line in instructions("wheel", "COPY"):
        *names, target = line.split()
        for name in names:
            assert f"!{name}" in allowed, f".dockerignore hides {name}"
            if Path(name).is_dir():
                shutil.copytree(name, SOURCE / target, ignore=shutil.ignore_patterns("*.so"))
            else:
                shutil.copy(name, SOURCE / target)
    for command in instructions("wheel", "RUN") + instructions("cpu-packages", "RUN"):
        if not command.startswith("apt-get"):
            shell(command)


def run_entry_point() -> None:
    (name,) = json.loads(*instructions("runtime", "ENTRYPOINT"))
    htaac, data = str(SCRATCH / "htaac" / "bin" / name), SCRATCH / "data"
    data.mkdir()
    shell(f"cd {data}; {htaac} doctor; {htaac} generate random 800 --output graph.txt")
    assert len(list(SCRATCH.glob("htaac/lib/*/site-packages/htaac_gpu/kernels/cuda/*"))) > 1
    command = [htaac, "solve", "graph.txt", "--json", "--time-limit", "60", "--progress"]
    solve = subprocess.Popen(command, cwd=data, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert solve.stderr and solve.stderr.read(5)  # the progress bar: training has begun
    time.sleep(0.2)
    solve.send_signal(signal.SIGTERM)
    result = json.loads(solve.communicate(timeout=30)[0])
    assert (solve.returncode, result["stop_reason"]) == (130, "interrupted")


def resolve_gpu_images() -> None:
    *preparation, install = instructions("gpu-packages", "RUN")
    for command in preparation:
        shell(command)
    for cuda, other in ("13", "12"), ("12", "13"):
        plan = shell(install + " --dry-run", CUDA=cuda)
        for package in f"cupy-cuda{cuda}x", f"custatevec-cu{cuda}", "torch":
            assert f" + {package}==" in plan, plan
        assert f"cuda-toolkit=={cuda}." in plan and f"-cu{other}==" not in plan, plan
        print(f"CUDA {cuda} resolves with", *re.findall(r" torch==\S+", plan))


install_cpu_image()
run_entry_point()
resolve_gpu_images()
