"""Running a model in Debian's `jags`, a process for each chain."""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd


def _dump(values):
    lines = []
    for name, value in values.items():
        if isinstance(value, str):
            lines.append(f'"{name}" <- "{value}"')
            continue
        value = np.asarray(value)
        cells = ",".join("NA" if cell != cell else repr(cell) for cell in value.ravel("F").tolist())
        body = f"structure(c({cells}), .Dim=c{value.shape})" if value.ndim > 1 else f"c({cells})"
        lines.append(f'"{name}" <- {body}')
    return "\n".join(lines) + "\n"


def run(folder, model, data, starts, monitors, *, chains, warmup, iterations, thin):
    """Sample into `folder`, and return the processor seconds that all chains took."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.jags").write_text(model, encoding="utf-8")
    (folder / "data.R").write_text(_dump(data), encoding="utf-8")

    def chain(number):
        seeded = starts | {".RNG.name": "base::Mersenne-Twister", ".RNG.seed": number + 1}
        (folder / f"start{number}.R").write_text(_dump(seeded), encoding="utf-8")
        script = ["model in model.jags", "data in data.R", "compile, nchains(1)", f"parameters in start{number}.R"]
        script += ["initialize", f"update {warmup}", *(f"monitor {name}, thin({thin})" for name in monitors)]
        script += [f"update {iterations}", f"coda *, stem(run{number})", "exit", ""]
        (folder / f"run{number}.cmd").write_text("\n".join(script), encoding="utf-8")
        done = subprocess.run(["jags", f"run{number}.cmd"], cwd=folder, capture_output=True, encoding="utf-8")
        assert (folder / f"run{number}chain1.txt").exists(), done.stdout + done.stderr

    before = os.times().children_user
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(chain, range(chains)))
    return os.times().children_user - before


def draws(folder, chains):
    """Chain x draw arrays by node, such as `log_N[3,7]`."""
    nodes = pd.read_csv(Path(folder, "run0index.txt"), sep=" ", header=None)[0]
    files = [Path(folder, f"run{number}chain1.txt") for number in range(chains)]
    values = np.stack([pd.read_csv(file, sep=r"\s+", header=None)[1].to_numpy(float) for file in files])
    return dict(zip(nodes, values.reshape(chains, len(nodes), -1).swapaxes(0, 1), strict=True))
