"""The page of one build, open in a tab, beside its JSON analysis."""

import json
import subprocess


class Page:
    def __init__(self, tab, binary, folder):
        self.tab, self.binary, self.folder = tab, binary, folder

    def open(self, build, workers, *flags, **display):
        def analyze(form):
            command = [self.binary, "analyze", build, f"-j{workers}", *flags, "--max-iterations=1000", "--format", form]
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

    def rows(self, table):
        """The text of each cell of each row of a table."""
        return self.tab.value(f"[...byId('{table}').tBodies[0].rows].map((row) => [...row.cells].map((cell) => cell.textContent))")

    def manifest(self, jobs):
        """Writes a build of independent jobs, from a dictionary of their costs."""
        path = self.folder / "made.toml"
        path.write_text("".join(f"[[job]]\nname = '{name}'\ncost = {cost}\n" for name, cost in jobs.items()))
        return path
