// The build, its runs, and what the reader has picked. Jobs are numbers; times are milliseconds.

const { title, summary, page: data } = JSON.parse(byId("data").textContent);
const { names, costs } = data;
const critical = new Set(data.critical);
const barriers = new Set(data.barriers);
const estimated = new Set(data.estimated);
const estimatedMemory = new Set(data.estimated_memory);
const hasMemory = data.memories.length > 0;
const budget = summary.memory?.budget ?? null;
/** A log without its manifest has times and no dependencies, so there is no plan. */
const hasPlan = summary.plan !== null;
/** With a doubt about the input, a figure holds for the graph as read, and none is called exact. */
const isCertain = summary.doubts.length === 0;
const isBoundByMemory = summary.verdict.bound_by === "memory";
const dependents = names.map(() => []);
data.dependencies.forEach((list, job) => list.forEach((other) => dependents[other].push(job)));

/** Kinds after this many share the last colour. */
const COLOURED_KINDS = 6;
const kindColour = (kind) => Math.min(kind, COLOURED_KINDS);
const kindName = (kind) => data.kind_names[kind] || "(none)";

/** Where the last part of a path starts, looking back from `end`. */
const lastPart = (name, end) => name.lastIndexOf("/", end - 2) + 1;
const fileUses = new Map();
for (const name of names) {
  const file = name.slice(lastPart(name, name.length));
  fileUses.set(file, (fileUses.get(file) ?? 0) + 1);
}

/** A job's folder and its short name, which keeps one folder if it is a common one, such as `lib`. */
function splitName(job) {
  const name = names[job];
  const file = lastPart(name, name.length);
  const cut = fileUses.get(name.slice(file)) > 2 ? lastPart(name, file) : file;
  return [name.slice(0, cut), name.slice(cut)];
}

/** The jobs one step from `job` along `edges`, seen through barriers, costliest first. */
function neighbours(job, edges) {
  const found = new Set(edges[job]);
  // A set's iterator also visits what is added on the way.
  for (const node of found) if (barriers.has(node)) edges[node].forEach((next) => found.add(next));
  return [...found].filter((node) => !barriers.has(node)).sort((a, b) => costs[b] - costs[a]);
}

/** How many of the first `length` positions pass a test that holds up to some point. */
function countWhile(length, passes) {
  let [low, high] = [0, length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (passes(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** One order of the build: a job's start, end and lanes, each lane's jobs, and the load over time. */
class Run {
  constructor({ label, jobs, starts, ends, workers, more_workers }) {
    this.label = label;
    /** The lanes after the first, for each job that has several workers. */
    this.moreLanes = new Map(more_workers);
    this.start = new Float64Array(names.length).fill(NaN);
    this.end = new Float64Array(names.length).fill(NaN);
    this.lane = new Int32Array(names.length);
    this.lanes = [];
    jobs.forEach((job, at) => {
      this.start[job] = starts[at];
      // Sums of fractions must land exactly on the start of the next job.
      this.end[job] = ends[at] ?? Math.round((starts[at] + costs[job]) * 1000) / 1000;
      if (!this.takesTime(job)) return;
      const lane = workers[at] ?? this.freeLane(starts[at]);
      this.lane[job] = lane;
      for (const held of this.lanesOf(job)) (this.lanes[held] ??= []).push(job);
    });
    this.makespan = greatest(jobs.map((job) => this.end[job]));
    this.chain = data.critical.filter((job) => this.takesTime(job));
    this.chain.sort((a, b) => this.start[a] - this.start[b]);
    this.sweep(jobs.filter((job) => this.takesTime(job)));
  }

  lanesOf(job) {
    return [this.lane[job], ...(this.moreLanes.get(job) ?? [])];
  }

  has(job) {
    return !Number.isNaN(this.start[job]);
  }

  takesTime(job) {
    return this.end[job] > this.start[job];
  }

  freeLane(time) {
    const lane = this.lanes.findIndex((jobs) => this.end[jobs.at(-1)] <= time);
    return lane < 0 ? this.lanes.length : lane;
  }

  /**
   * Sets `times`, each moment at which a job starts or ends. From each on, `busy` has the workers
   * held, `memory` the bytes, and `statedMemory` those of the bytes that are no estimate. Also sets
   * each job's `weighted` time: its share of the moments in which it runs, by the workers it holds.
   */
  sweep(jobs) {
    const ending = [...jobs].sort((a, b) => this.end[a] - this.end[b]);
    Object.assign(this, { times: [], busy: [], memory: [], statedMemory: [] });
    this.weighted = new Float64Array(names.length);
    // `charged` is the weighted time of a worker that has been busy from the very start.
    let [busy, memory, stated, charged] = [0, 0, 0, 0];
    const count = (job, sign) => {
      const [bytes, workers] = [sign * (data.memories[job] ?? 0), sign * this.lanesOf(job).length];
      this.weighted[job] -= workers * charged;
      busy += workers;
      memory += bytes;
      if (!estimatedMemory.has(job)) stated += bytes;
    };
    for (let started = 0, ended = 0; ended < ending.length; ) {
      const now = Math.min(this.start[jobs[started]] ?? Infinity, this.end[ending[ended]]);
      if (busy) charged += (now - this.times.at(-1)) / busy;
      while (this.start[jobs[started]] === now) count(jobs[started++], 1);
      while (this.end[ending[ended]] === now) count(ending[ended++], -1);
      this.times.push(now);
      this.busy.push(busy);
      this.memory.push(memory);
      this.statedMemory.push(stated);
    }
  }

  /** The position in `times` of the step that holds at `time`; -1 before the first. */
  stepAt(time) {
    return countWhile(this.times.length, (at) => this.times[at] <= time) - 1;
  }

  /** The position of the first of a lane's `jobs` that ends after `time`. */
  firstAfter(jobs, time) {
    return countWhile(jobs.length, (at) => this.end[jobs[at]] <= time);
  }

  /** The one of a lane's `jobs` nearest to `time`, if it is within `reach`; else -1. */
  nearest(jobs, time, reach) {
    const at = this.firstAfter(jobs, time);
    const distance = (job) => Math.max(this.start[job] - time, time - this.end[job], 0);
    const near = [jobs[at], jobs[at - 1]].filter((job) => distance(job) <= reach);
    return near.sort((a, b) => distance(a) - distance(b))[0] ?? -1;
  }
}

const builtRuns = {};
const NO_RUN = { label: "", jobs: [], starts: [], ends: [], workers: [], more_workers: [] };
const runNamed = (name) => (builtRuns[name] ??= new Run(data.runs.find((run) => run.name === name) ?? NO_RUN));
const firstRun = data.runs[0]?.name;
const allJobs = names.map((_, job) => job).filter((job) => !barriers.has(job));

const state = {
  run: runNamed(firstRun),
  selected: -1,
  /** The selected job's neighbours. */
  before: [],
  after: [],
  hovered: -1,
  /** The jobs that the search found, costliest first, or null without a search. */
  matches: null,
  isMatch: new Uint8Array(names.length),
};

let foldedNames;

/** Finds the jobs whose names hold every word of `query`, in any letter case. */
function search(query) {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  foldedNames ??= names.map((name) => name.toLowerCase());
  const fits = (job) => words.every((word) => foldedNames[job].includes(word));
  state.matches = words.length ? allJobs.filter(fits) : null;
  state.matches?.sort((a, b) => costs[b] - costs[a]);
  state.isMatch.fill(0);
  state.matches?.forEach((job) => (state.isMatch[job] = 1));
}
