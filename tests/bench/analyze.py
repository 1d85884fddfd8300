#!/usr/bin/env python3
"""Measures `buildspan analyze`.

  analyze.py BINARY cost BUILD WORKERS...    its time beside that of `plan`, whole process
  analyze.py BINARY scale JOBS...            the same on generated builds, with 512 workers
  analyze.py BINARY folder JOBS...           the same on generated ninja folders, with 16 and 512 workers
  analyze.py BINARY savings WORKERS...       simulated savings beside planning each changed build anew
  analyze.py BINARY page JOBS WORKERS...     the page in headless Chromium, on a generated build
  analyze.py BINARY picture FILE.png         the README's picture, which pngquant then makes small
"""

import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from generate import BUILD_SEED, build_graph

TESTS = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(TESTS / "browser"))

# Zooms in and out again, one step a frame, and gives each frame's length.
ZOOMING = """(async () => {
    const frame = () => new Promise(requestAnimationFrame);
    const lengths = [];
    for (let step = 0, last = await frame(); step < 240; step++) {
        zoom(step < 120 ? 1.03 : 1 / 1.03);
        const now = await frame();
        lengths.push(now - last);
        last = now;
    }
    return lengths;
})()"""
SEARCHING = """{
    const began = performance.now();
    byId("search").value = "1";
    byId("search").dispatchEvent(new Event("input"));
    paintLanes();
    performance.now() - began
}"""


def seconds(*command):
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def compare(binary, build, workers, label):
    """Alternates the two commands for three seconds, and at least three times."""
    began, pairs = time.perf_counter(), []
    while len(pairs) < 3 or time.perf_counter() - began < 3:
        pairs.append([seconds(binary, name, build, f"-j{workers}") for name in ["plan", "analyze"]])
    plan, analyze = (1000 * statistics.median(times) for times in zip(*pairs))
    print(f"{label}: plan {plan:.0f} ms, analyze {analyze:.0f} ms, {analyze / plan:.2f} times")


def check_savings(binary, folder, counts):
    """Frees each of the three leading jobs of each fixture build, where the saving is only simulated."""

    def result(*words):
        command = [binary, *words, "--format", "json", "--max-iterations", "1000000"]
        return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)

    costs, errors = folder / "costs.toml", []
    for build in sorted(TESTS.parent.glob("fixtures/builds/*.toml")):
        for workers in counts:
            analysis = result("analyze", build, f"-j{workers}")
            before = analysis["plan"]["makespan"]
            for fix in [fix for fix in analysis["job_fixes"][:3] if not fix["free"]["exact"]]:
                costs.write_text(f"[costs]\n{json.dumps(fix['name'])} = 0\n")
                saved = before - result("plan", build, f"-j{workers}", "--costs", costs)["makespan"]
                errors.append(100 * abs(fix["free"]["on_workers"] - saved) / before)
    print(f"{len(errors)} savings, off by {statistics.median(errors):.2f}% of the makespan (median), {max(errors):.2f}% at worst")


def generated(folder, jobs):
    build = folder / "build.toml"
    subprocess.run([sys.executable, TESTS / "bench/generate.py", "build", jobs, build], check=True)
    return build


def generated_ninja_folder(folder, jobs):
    """A manifest, and the log of a build in manifest order on 64 workers."""
    graph = build_graph(random.Random(BUILD_SEED), jobs)
    _, starts = graph.list_schedule(64, list(range(jobs)))
    statements, lines = ["rule cc\n  command = cc $in -o $out\n"], ["# ninja log v5\n"]
    for job, name in enumerate(graph.names):
        statements.append(f"build {name}: cc src/{job}.c {' '.join(graph.names[dep] for dep in graph.deps[job])}\n")
    for job in sorted(range(jobs), key=lambda job: starts[job] + graph.costs[job]):
        lines.append(f"{starts[job]}\t{starts[job] + graph.costs[job]}\t0\t{graph.names[job]}\t{job:x}\n")
    (folder / "build.ninja").write_text("".join(statements))
    (folder / ".ninja_log").write_text("".join(lines))
    return folder


def written_page(binary, folder, build, workers, *flags):
    page = folder / "page.html"
    subprocess.run([binary, "analyze", build, f"-j{workers}", *flags, "--format", "html", "-o", page], check=True)
    return page


def measure_page(tab, page, label):
    tab.load(page)
    opening = tab.value("performance.getEntriesByType('navigation')[0].loadEventEnd")
    frames = sorted(tab.value(ZOOMING))
    print(
        f"{label}: {page.stat().st_size / 1e6:.1f} MB, opens in {opening:.0f} ms;",
        f"zooming, median frame {statistics.median(frames):.1f} ms, 95% within {frames[len(frames) * 95 // 100]:.1f} ms;",
        f"search {tab.value(SEARCHING):.0f} ms",
    )


def main(arguments, folder):
    from chromium import open_tab

    match arguments:
        case [binary, "cost", build, *counts]:
            for workers in counts:
                compare(binary, build, workers, f"{workers} workers")
        case [binary, "scale", *sizes]:
            for jobs in sizes:
                compare(binary, generated(folder, jobs), 512, f"{jobs} jobs")
        case [binary, "folder", *sizes]:
            for jobs in sizes:
                build = generated_ninja_folder(folder, int(jobs))
                for workers in [16, 512]:
                    compare(binary, build, workers, f"{jobs} jobs, {workers} workers")
        case [binary, "savings", *counts]:
            check_savings(binary, folder, counts)
        case [binary, "page", jobs, *counts]:
            build = generated(folder, jobs)
            with open_tab() as tab:
                for workers in counts:
                    measure_page(tab, written_page(binary, folder, build, workers), f"{workers} workers")
        case [binary, "picture", file]:
            build = TESTS.parent / "fixtures/memory/cmake-capnproto-debug.toml"
            with open_tab() as tab:
                tab.call("Emulation.setScrollbarsHidden", hidden=True)
                tab.load(written_page(binary, folder, build, 8, "--memory", "1.5GiB"), width=1440, height=948)
                tab.screenshot(file)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1:], Path(scratch))
