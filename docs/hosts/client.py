"""Compiles and links a folder of C files, asking `buildspan serve` what to run next.

python3 client.py SOURCES OUT
"""

import json
import os
import sys
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from subprocess import PIPE, Popen, call
from typing import Any


def build(service: Popen[bytes], sources: Path, out: Path) -> bool:
    def ask(op: str, **fields: Any) -> Any:
        assert service.stdin and service.stdout
        service.stdin.write(json.dumps({"version": 1, "op": op, **fields}).encode() + b"\n")
        service.stdin.flush()
        reply = json.loads(service.stdout.readline())
        if not reply["ok"]:
            raise RuntimeError(reply["error"]["message"])
        return reply

    out.mkdir(parents=True, exist_ok=True)
    saved = out / "costs.json"
    costs = json.loads(saved.read_text()) if saved.exists() else {}
    objects = {f"{source.stem}.o": ["-c", str(source)] for source in sources.glob("*.c")}
    arguments = objects | {"app": [str(out / name) for name in objects]}
    jobs = [{"name": name, "cost": costs.get(name)} for name in objects]
    jobs.append({"name": "app", "cost": costs.get("app"), "deps": list(objects)})

    workers = os.cpu_count() or 1
    ask("start", workers=workers, graph={"jobs": jobs})
    running: dict[Future[int], str] = {}
    with ThreadPoolExecutor(workers) as pool:
        while not (step := ask("next"))["done"]:
            for job in step["jobs"]:
                running[pool.submit(call, ["cc", *arguments[job], "-o", str(out / job)])] = job
            for ended in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(ended)
                if ended.result() == 0:
                    ask("finished", job=job)
                    print(f"built {job}, about {ask('status')['remaining']:.0f} ms to go")
                else:
                    for blocked in ask("failed", job=job)["blocked"]:
                        print(f"{blocked} is blocked by {job}")

    saved.write_text(json.dumps(costs | ask("measured")["costs"]))
    return not ask("status")["counts"]["failed"]


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    with Popen(["buildspan", "serve"], stdin=PIPE, stdout=PIPE) as service:
        sys.exit(0 if build(service, Path(sys.argv[1]), Path(sys.argv[2])) else 1)
