"""Uses the page of `buildspan analyze --format html` in headless Chromium, as a reader would.

  check_page.py BINARY
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from chromium import CONTROL, SHIFT, open_tab

FIXTURES = Path(__file__).resolve().parents[2] / "fixtures"
CAPNPROTO = FIXTURES / "builds/cmake-capnproto.toml"


class Page:
    def __init__(self, tab, binary, folder):
        self.tab, self.binary, self.folder = tab, binary, folder

    def open(self, build, workers, **display):
        def analyze(form):
            command = [self.binary, "analyze", build, f"-j{workers}", "--max-iterations=1000", "--format", form]
            return subprocess.run(command, check=True, capture_output=True).stdout

        self.analysis = json.loads(analyze("json"))
        (self.folder / "page.html").write_bytes(analyze("html"))
        self.tab.load(self.folder / "page.html", **display)

    def texts(self, selector):
        return self.tab.value(f"[...document.querySelectorAll('{selector}')].map((node) => node.textContent)")

    def text(self, selector):
        return "".join(self.texts(selector))

    def spot(self, job):
        """Where the middle of a job of the JSON analysis is in the window."""
        return self.tab.value(f"""{{
            const box = byId("lanes").getBoundingClientRect();
            [box.x + xOf({job["start"] + job["cost"] / 2}), box.y + yOf({job["worker"]}) + barHeight() / 2] }}""")

    def colour(self, job):
        """The colour painted near the top of a job's bar, clear of its label."""
        x, y = self.spot(job)
        pixel = self.tab.value(f"""{{
            const box = byId("lanes").getBoundingClientRect();
            const copy = new OffscreenCanvas(1, 1).getContext("2d");
            copy.drawImage(byId("lanes"), Math.round(box.x - {x}), Math.round(box.y - {y} + barHeight() / 2 - 1));
            [...copy.getImageData(0, 0, 1, 1).data] }}""")
        return bytes(pixel).hex()

    def job(self, ending):
        return next(job for job in self.analysis["jobs"] if job["name"].endswith(ending))


def check_pointer(page, tab):
    page.open(CAPNPROTO, 16)
    assert page.text("#verdict") == "This build is bound by its order."
    job = page.job("/capability-test.c++.o")
    assert page.colour(job) == "cf3526ff", "the critical path is red"
    tab.mouse("Moved", *page.spot(job))
    for part in [job["name"], "10.74 s", "on the critical path", "test.capnp.c++", "capnp-heavy-tests"]:
        assert part in page.text("#tooltip"), part
    tab.mouse("Moved", 5, 5)
    assert tab.value("byId('tooltip').hidden")

    job = page.job("/async-io-test.c++.o")
    tab.click(*page.spot(job))
    assert page.text("#selected") == job["name"]
    assert f"Slack{job['slack'] / 1000:.2f} s" in page.text("#panel")
    tab.click_on("#panel ol:last-of-type .job")
    assert page.text("#selected") == "c++/src/kj/kj-heavy-tests"

    x, y = page.spot(job)
    whole = tab.value("view.span")
    tab.mouse("Wheel", x, y, deltaX=0, deltaY=-100, modifiers=CONTROL)
    tab.settle()
    assert tab.value("view.span") < whole and abs(page.spot(job)[0] - x) < 2, "zooming keeps the pointer's moment"
    for kind, moved in [("Pressed", 0), ("Moved", 40), ("Released", 40)]:
        tab.mouse(kind, x - moved, y, button="left")
    assert abs(page.spot(job)[0] - (x - 40)) < 2, "dragging pans"
    tab.click_on("#zoom-fit")
    tab.click_on("#runs [value=ninja]")
    assert tab.value("view.span") == page.analysis["stock_order"]["makespan"]


def check_search_and_keyboard(page, tab):
    page.open(CAPNPROTO, 16)
    tab.press("/")
    tab.type("RPC test")
    found = [job for job in page.analysis["jobs"] if "rpc" in job["name"] and "test" in job["name"]]
    assert page.text("#found") == f"{len(found)} jobs found" and len(found) > 1
    assert not page.colour(page.job("/async-io-test.c++.o")).endswith("ff"), "other jobs fade"
    tab.press("Enter")
    assert page.text("#selected") == max(found, key=lambda job: job["cost"])["name"]
    tab.press("Escape")
    assert page.text("#panel h3") == "Critical path: 24.00 s"

    for _ in range(4):
        tab.press("Tab")
    assert tab.value("document.activeElement.id") == "timeline"
    chain = page.analysis["critical_path"]["jobs"]
    for modifiers, name in [(0, chain[0]), (0, chain[1]), (SHIFT, chain[0])]:
        tab.press("c", modifiers)
        assert page.text("#selected") == name and name in page.text("#announcer")
    worker = page.job(chain[0])["worker"]
    lane = [job["name"] for job in page.analysis["jobs"] if job["worker"] == worker and job["cost"]]
    tab.press("ArrowRight")
    assert page.text("#selected") == lane[lane.index(chain[0]) + 1]
    whole = tab.value("view.span")
    tab.press("+")
    assert tab.value("view.span") < whole
    tab.press("0")
    assert tab.value("view.span") == whole


def check_tables_and_curve(page, tab):
    page.open(CAPNPROTO, 16)
    fixes = page.analysis["job_fixes"]
    costs = {fix["name"]: fix["cost"] for fix in fixes}
    rows = "#job-fixes tbody .job"

    def names():
        return page.texts(rows)

    assert names() == [fix["name"] for fix in fixes]
    for is_descending in [True, False]:
        tab.click_on("#job-fixes th:nth-child(2) button")
        assert [costs[name] for name in names()] == sorted(costs.values(), reverse=is_descending)
    tab.click_on(rows)
    assert page.text("#selected") == names()[0]
    assert len(page.texts("#curve circle")) == len(page.analysis["worker_curve"])
    tab.click_on("#curve circle")
    assert page.text("#curve-note") == "1 worker: 6m 47s, exact"


def check_themes(page, tab):
    page.open(CAPNPROTO, 16, scheme="dark", width=420)
    background = "getComputedStyle(document.body).backgroundColor"
    assert tab.value(background) == "rgb(15, 18, 24)"
    assert page.colour(page.job("/capability-test.c++.o")) == "ff7b69ff"
    assert tab.value("document.documentElement.scrollWidth <= innerWidth"), "a narrow window needs no scrolling"
    tab.click_on("#theme")
    assert tab.value(background) == "rgb(245, 246, 248)"
    assert page.colour(page.job("/capability-test.c++.o")) == "cf3526ff"


def check_names_stay_text(page, tab):
    build = page.folder / "<img src=x>.toml"
    build.write_bytes((FIXTURES / "report/names.toml").read_bytes())
    page.open(build, 2)
    for name in ["</script><img src=x onerror=window.ran=1>", "<!--<script> &lt; $& ${x}.<b>"]:
        tab.mouse("Moved", *page.spot(page.job(name)))
        tab.click(*page.spot(page.job(name)))
        assert page.text("#tooltip b") == page.text("#selected") == name
    assert r"\u{202e}gpj.exe\u{2028}" in page.texts("#job-fixes .job")
    assert "</script><i>pool" in page.text("#verdict") and "<img src=x>" in tab.value("document.title")
    assert tab.value("[window.ran, document.querySelectorAll('img, i, script').length]") == [None, 2]


def check_a_measured_run_with_phonies(page, tab):
    statements = "build a: cc\nbuild b: cc\nbuild all: phony a b\nbuild app: cc all\n"
    (page.folder / "build.ninja").write_text(f"rule cc\n  command = true\n{statements}")
    (page.folder / ".ninja_log").write_text("# ninja log v5\n0\t400\t0\ta\t1\n400\t700\t0\tb\t2\n710\t910\t0\tapp\t3\n")
    page.open(page.folder, 2)
    tab.click(*page.spot(page.job("app")))
    assert page.texts("#panel li .job") == ["a", "b"]
    tab.click_on("#runs [value=measured]")
    assert "710 ms to 910 ms" in page.text("#panel")


def check_memory(page, tab):
    page.open(FIXTURES / "report/memory.toml", 4)
    assert page.text("#verdict") == "This build is bound by memory."
    assert page.text("#panel h3") == "Largest jobs" and "≈ 3 GiB" in page.text("#panel")
    assert len(page.texts("#budget-curve circle")) == len(page.analysis["memory"]["curve"])
    assert page.texts("#memory-fixes .job")[0] == "src/a.o"

    link = page.job("app")
    tab.mouse("Moved", *page.spot({**link, "worker": link["workers"][1]}))
    assert "Workers2" in page.text("#tooltip"), "a job is on each of its workers"

    is_over = """{
        const copy = new OffscreenCanvas(1, 1).getContext("2d");
        copy.drawImage(byId("memory"), -Math.round(xOf(1000)), -CHART_TOP - 8);
        [...copy.getImageData(0, 0, 1, 1).data].join() === "217,122,11,255" }"""
    assert not tab.value(is_over)
    tab.click_on("#runs [value=manifest]")
    assert tab.value(is_over), "what passes the budget is orange"
    tab.click_on("#memory")
    tab.mouse("Moved", *tab.value("""{ const box = byId("memory").getBoundingClientRect(); [box.x + xOf(1000), box.y + 40] }"""))
    assert "4 workers busy and 9.5 GiB in use" in page.text("#tooltip")


def check_a_lone_log(page, tab):
    (page.folder / "ninja_log.txt").write_text("# ninja log v5\n0\t100\t0\ta/one.o\t1\n0\t300\t0\tb/two.o\t2\n")
    page.open(page.folder / "ninja_log.txt", 2)
    shown = tab.value("document.body.innerText")
    for part in ["This build took 300 ms.", "A log has no dependencies", "Slowest jobs", "Idle stretches of"]:
        assert part in shown, part
    assert not any(claim in shown.lower() for claim in ["critical", "bound", "slack", "nan"]), shown
    tab.click_on("#idle-stretches .job")
    assert page.text("#selected") == "b/two.o" and "250 ms" in page.text("#panel")
    tab.click_on("#groupings [value=folder]")
    assert page.texts("#totals td:first-child") == ["b", "a"]


def check_doubts_and_undeclared_dependencies(page, tab):
    rules = "rule gen\n  command = true\nrule cc\n  command = true\n  depfile = $out.d\n"
    folder = page.folder / "undeclared"
    folder.mkdir()
    (folder / "build.ninja").write_text(f"{rules}build version.h: gen\nbuild a.o: cc\n")
    (folder / "a.o.d").write_text("a.o: version.h\n")
    page.open(folder, 2)
    assert page.text("#doubts") == "Most costs are only estimates."
    assert not any(claim in page.text("#orders") for claim in ["proven", "optimal"])
    assert page.texts("#undeclared code") == ["version.h", page.analysis["undeclared"][0]["declaration"]]


def check_a_build_without_work(page, tab):
    for jobs in ["", "{ name = 'all', cost = 0 }"]:
        (page.folder / "idle.toml").write_text(f"job = [{jobs}]")
        page.open(page.folder / "idle.toml", 2)
        tab.click_on("#lanes")
        for key in ["c", "ArrowDown", "Enter", "+"]:
            tab.press(key)
        assert "no work" in page.text("#verdict") and "NaN" not in page.text("main")
        assert not tab.complaints()


def main(binary):
    with open_tab() as tab, tempfile.TemporaryDirectory() as folder:
        for check in [function for name, function in globals().items() if name.startswith("check_")]:
            check(Page(tab, binary, Path(folder)), tab)
            assert not tab.complaints(), (check.__name__, tab.complaints())
            print(check.__name__, "passed")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
