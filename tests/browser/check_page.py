"""Uses the page of `buildspan analyze --format html` in headless Chromium, as a reader would.

  check_page.py BINARY [WORD]    with WORD, only the checks that have it in their name
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from chromium import CONTROL, SHIFT, open_tab
from page import Page

FIXTURES = Path(__file__).resolve().parents[2] / "fixtures"
CAPNPROTO = FIXTURES / "builds/cmake-capnproto.toml"
CAPNPROTO_MEMORY = FIXTURES / "memory/cmake-capnproto-debug.toml"
PHONE = {"width": 390, "height": 844, "is_touch": True}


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
    tab.click_on("#panel > div:last-of-type .job")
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
    fixes = [fix for fix in page.analysis["job_fixes"] if fix["free"]["on_workers"] or fix["free"]["unlimited"]]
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
    tab.click_on("#panel .back")
    tab.click_on("#lists [value=slowest]")
    assert r"\u{202e}gpj.exe\u{2028}" in page.texts("#panel .job")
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
    assert page.texts("#memory-jobs .job")[0] == "src/a.o"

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


def check_totals_hold_and_sort_every_row(page, tab):
    """The last kind has the least work, and the most jobs."""
    jobs = {f"a.kind{number}": 1000 + number for number in range(250)}
    page.open(page.manifest({**jobs, "a.many": 1, "b.many": 1}), 4)
    assert page.rows("totals")[-1] == ["Show more (51 left)"]
    tab.click_on("#totals th:nth-child(2) button")
    assert page.rows("totals")[0][:2] == [".many", "2"]
    tab.click_on("#totals .more")
    assert len(page.rows("totals")) == 251


def check_folders_are_a_tree_that_adds_up(page, tab):
    deep = "obj/third_party/abseil-cpp/absl"
    jobs = {f"{deep}/part{number}/x.o": 2 for number in range(81)}
    page.open(page.manifest({**jobs, "obj/src/a.o": 500, "obj/b.o": 100, "/abs/c.o": 30, "app": 8}), 1)
    tab.click_on("#groupings [value=folder]")
    assert [row[:3] for row in page.rows("totals")] == [
        ["obj", "83", "762 ms"],
        ["src", "1", "500 ms"],
        ["third_party/abseil-cpp/absl", "81", "162 ms"],
        ["(directly in it)", "1", "100 ms"],
        ["/abs", "1", "30 ms"],
        ["(in no folder)", "1", "8 ms"],
    ]
    tab.click_on("#totals [aria-expanded=false]")
    assert {row[0] for row in page.rows("totals")[3:84]} == {f"part{number}" for number in range(81)}
    tab.press("Enter")
    assert len(page.rows("totals")) == 6, "the folder keeps the focus, and closes again"


def check_a_build_bound_by_memory_lists_its_critical_path(page, tab):
    page.open(CAPNPROTO_MEMORY, 8, "--memory=1.5GiB")
    assert page.text("#verdict") == "This build is bound by memory."
    tab.click_on("#lists [value=critical]")
    assert page.texts("#panel .job") == page.analysis["critical_path"]["jobs"]


def check_the_largest_jobs_need_no_budget(page, tab):
    page.open(CAPNPROTO_MEMORY, 8)
    largest = page.analysis["memory"]["largest_job"]["name"]
    assert page.text("#memory-jobs-heading") == "Largest jobs" and page.rows("memory-jobs")[0][0] == largest
    tab.click_on("#lists [value=largest]")
    assert page.texts("#panel .job")[0] == largest


def check_no_figure_is_cut_off_and_curves_stay_legible(page, tab):
    cut_off = """[...document.querySelectorAll("html, .scroll, .number, #orders")]
        .filter((node) => node.scrollWidth > node.clientWidth && node.clientWidth).map((node) => node.textContent.slice(0, 99))"""
    labels = """[...document.querySelectorAll(".curve text")].map((text) => {
        const [box, curve] = [text, text.parentNode].map((node) => node.getBoundingClientRect());
        return box.height >= 12 && box.left >= curve.left && box.right <= curve.right })"""
    page.open(CAPNPROTO_MEMORY, 8, "--memory=1.5GiB")
    for width in [390, 600, 800, 960, 1400]:
        tab.resize(width, 844)
        assert tab.value(cut_off) == [], (width, tab.value(cut_off))
        assert set(tab.value(labels)) == {True}, width


def check_two_fingers_zoom(page, tab):
    page.open(CAPNPROTO, 16, **PHONE)
    tab.value("byId('lanes').scrollIntoView({ block: 'center' })")
    job = page.job("/capability-test.c++.o")
    (x, y), whole = page.spot(job), tab.value("view.span")
    tab.touch("Start", (x - 20, y), (x + 20, y))
    for reach in [40, 60, 80]:
        tab.touch("Move", (x - reach, y), (x + reach, y))
    tab.touch("End")
    assert abs(tab.value("view.span") / whole - 1 / 4) < 0.01 and abs(page.spot(job)[0] - x) < 2
    assert not page.text("#selected"), "a pinch is no tap"
    tab.touch("Start", (x, y))
    tab.touch("End")
    assert page.text("#selected") == job["name"]


def check_weighted_time_is_that_of_the_run_shown(page, tab):
    """The plan runs the long job beside both others. Manifest order runs it last, and alone."""
    page.open(page.manifest({"a.short": 200, "b.short": 200, "c.long": 400}), 2)
    tab.click(*page.spot(page.job("c.long")))
    for run, weighted, share in [("plan", "200 ms", "50%"), ("manifest", "400 ms", "67%")]:
        tab.click_on(f"#runs [value={run}]")
        assert f"Weighted{weighted}" in page.text("#panel")
        assert [".long", "1", "400 ms", weighted, share] in page.rows("totals")

    page.open(FIXTURES / "report/memory.toml", 4)
    shown = dict(tab.value("allJobs.map((job) => [names[job], state.run.weighted[job]])"))
    assert all(abs(shown[job["name"]] - job["weighted_time"]) < 0.01 for job in page.analysis["jobs"]), "as in the JSON"


def check_fit_shows_the_whole_run_whatever_came_before(page, tab):
    page.open(CAPNPROTO, 16)
    for target in ["#runs [value=ninja]", "#zoom-in", "#runs [value=plan]", "#zoom-fit"]:
        tab.click_on(target)
    assert tab.value("[view.from, view.span]") == [0, page.analysis["plan"]["makespan"]]


def check_a_list_is_one_tab_stop(page, tab):
    page.open(CAPNPROTO_MEMORY, 8, "--memory=1.5GiB")
    tab.value("timeline.focus()")
    tab.press("Tab")
    tab.press("Tab")
    for key, row in [("ArrowDown", 1), ("ArrowDown", 2), ("ArrowUp", 1), ("Home", 0)]:
        tab.press(key)
        assert tab.value("document.activeElement.textContent") == page.texts("#panel .job")[row]
    tab.press("Tab")
    assert tab.value("document.activeElement.parentNode.id") == "budget-curve"
    tab.press("Tab")
    assert tab.value("document.activeElement.closest('table').id") == "memory-jobs"


def check_a_run_without_dependencies_tells_the_safe_job_count(page, tab):
    page.open(FIXTURES / "report/run.jsonl", 2, "--memory=6GiB", **PHONE)
    assert "Safe job count3within 6 GiB" in page.text("#facts")
    assert page.rows("worst-cases")[2:] == [["3", "6 GiB", "safe"], ["4", "6.75 GiB", "may not fit"]]
    assert page.rows("memory-jobs")[0] == ["kernels/attention.o", "9.00 s", "3 GiB"]
    shown = tab.value("document.body.innerText").lower()
    assert not any(claim in shown for claim in ["critical", "plan", "ninja", "nan", "undefined"]), shown


def check_the_files_to_touch_and_the_causes_of_the_last_build(page, tab):
    folder = page.folder / "edited"
    folder.mkdir()
    statements = "build a.o: cc a.c | <b>.h y.h\nbuild b.o: cc b.c | <b>.h y.h\nbuild app: cc a.o b.o\n"
    (folder / "build.ninja").write_text(f"rule cc\n  command = touch $out\n{statements}")
    (folder / "costs.toml").write_text("[costs]\n'a.o' = 400\n'b.o' = 300\napp = 200\n")
    costs = f"--costs={folder / 'costs.toml'}"
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    subprocess.run([*git, "init", "-q"], cwd=folder, check=True)
    for number, files in enumerate([["a.c", "b.c", "<b>.h", "y.h"], ["b.c"], ["b.c"]]):
        # File times are coarse, and a log is split into builds by them.
        time.sleep(1.1)
        for file in files:
            (folder / file).write_text(str(number))
        for command in [[*git, "add", *files], [*git, "commit", "-m", "edit"], ["ninja"]]:
            subprocess.run(command, cwd=folder, check=True, capture_output=True)

    page.open(folder, 1, costs)
    assert page.rows("touch-costs")[0][1:4] == ["3", "900 ms", "≈ 900 ms"]
    tab.click_on("#touch-costs summary")
    assert page.texts("#touch-costs details[open] .path") == ["<b>.h", "y.h"]
    tab.click_on("#touch-rankings [value=by_changes]")
    assert page.rows("touch-costs")[0] == ["b.c", "2", "500 ms", "≈ 500 ms", "2", "≈ 1.00 s"], "the first commit is no edit"

    page.open(folder, 1, costs, "--last")
    assert page.rows("causes") == [["b.c", "a file changed", "2", "500 ms"]]
    assert tab.value("byId('touch-card').hidden")


def main(binary, word=""):
    with open_tab() as tab, tempfile.TemporaryDirectory() as folder:
        for check in [function for name, function in globals().items() if name.startswith("check_") and word in name]:
            check(Page(tab, binary, Path(folder)), tab)
            assert not tab.complaints(), (check.__name__, tab.complaints())
            print(check.__name__, "passed")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) in (2, 3) else sys.exit(__doc__)
