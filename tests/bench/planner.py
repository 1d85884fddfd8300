"""Runs `buildspan plan` on a case, and checks the plan with code of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from cases import Case
from graphs import plan_faults


@dataclass
class Result:
    makespan: int
    lower_bound: int
    iterations: int
    pruned: dict[str, int]
    seconds: float

    @property
    def is_proved(self) -> bool:
        return self.makespan == self.lower_bound

    @property
    def gap_percent(self) -> float:
        return 100 * (self.makespan / self.lower_bound - 1)


def plan(binary: str, case: Case, flags: list[str], without: str = "") -> Result:
    """Exits if the plan is faulty. `seconds` is for the whole process."""
    with tempfile.TemporaryDirectory() as scratch:
        manifest = Path(scratch, "graph.toml")
        manifest.write_text(case.graph.to_toml())
        command = [binary, "plan", str(manifest), "-j", str(case.workers), "--format", "json", *flags]
        command += ["--memory", f"{case.memory_mib}MiB"] if case.memory_mib else []
        env = os.environ | {"BUILDSPAN_WITHOUT": without}
        began = time.perf_counter()
        output = subprocess.run(command, env=env, check=True, capture_output=True).stdout
        seconds = time.perf_counter() - began
    found = json.loads(output)
    faults = plan_faults(case.graph, case.workers, case.memory_mib, found)
    if case.known and (found["makespan"] < case.known[0] or found["lower_bound"] > case.known[1]):
        faults.append(f"it contradicts the known bounds {case.known}")
    if faults:
        sys.exit(f"{case.name} -j{case.workers}: {faults[0]}")
    return Result(found["makespan"], found["lower_bound"], found["iterations"], found["pruned"], seconds)
