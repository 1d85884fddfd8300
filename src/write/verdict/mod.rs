//! What holds a build back, in words. The text, the JSON and the page all say the same.

pub(super) mod edits;
pub(super) mod profile;

use super::escape::shorten;
use super::tool;
use super::words::{capitalised, count, grouped, percent, time};
use crate::analyze::{Analysis, Bottleneck, Memory, StockOrder, is_much_shorter};
use crate::graph::{Bytes, Graph, JobId, Micros};
use crate::read::Doubt;

const LONGEST_NAME: usize = 40;

/// The verdict, then its grounds, what the user can do, and what more hardware would gain.
pub(super) fn sentences(analysis: &Analysis) -> Vec<String> {
    let occasion = edits::occasion(analysis.graph, analysis.selection, analysis.causes);
    if analysis.plan.makespan() == Micros::ZERO {
        let mut sentences = vec!["Nothing holds this build back: it has no work.".to_owned()];
        sentences.extend(occasion);
        return sentences;
    }
    let (cause, grounds) = (cause(analysis), grounds(analysis));
    let subject = edits::subject(analysis.selection);
    let mut sentences = Vec::new();
    if analysis.bottleneck == analysis.plan_bottleneck {
        sentences.push(format!("{subject} is {cause}."));
        sentences.push(format!("{}.", capitalised(&grounds)));
        sentences.extend(overflow(analysis));
    } else {
        if analysis.bottleneck == Bottleneck::Memory {
            sentences.push(format!("{subject} is bound by memory."));
            sentences.extend(overflow(analysis));
        } else {
            sentences.push(format!("{subject} is bound by its order."));
            sentences.extend([gain_by_order(analysis), order_advice(analysis)]);
        }
        sentences.push(format!("The plan itself is {cause}: {grounds}."));
    }
    match analysis.plan_bottleneck {
        Bottleneck::Memory => sentences.extend(more_memory(analysis)),
        _ => sentences.push(more_workers(analysis)),
    }
    sentences.extend(occasion);
    sentences
}

/// A sentence for each doubt.
pub(super) fn cautions(doubts: &[Doubt]) -> Vec<String> {
    doubts.iter().map(|&doubt| caution(doubt)).collect()
}

pub(super) fn caution(doubt: Doubt) -> String {
    match doubt {
        Doubt::EstimatedCosts => "Most costs are only estimates.".to_owned(),
        _ => format!("{}.", capitalised(&doubt.to_string())),
    }
}

fn workers(analysis: &Analysis) -> String {
    count(analysis.plan.schedule().workers().get(), "worker")
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", shorten(name, LONGEST_NAME))
}

fn too_large(graph: &Graph, job: JobId, budget: Bytes) -> String {
    let (name, size) = (quoted(graph.name(job)), graph.memory(job));
    format!("{name} alone needs {size}, which is more than the budget of {budget}.")
}

fn cause(analysis: &Analysis) -> String {
    let limits = analysis.limits;
    // A limit that leaves over a tenth of the plan unexplained is not the whole story.
    let explained = limits.chain.max(limits.work).0 * 10 >= analysis.plan.makespan().0 * 9;
    let bound = if explained { "bound" } else { "bound mostly" };
    match analysis.plan_bottleneck {
        Bottleneck::Pool(pool) => {
            format!("bound by the pool {}", quoted(&analysis.graph.pools()[pool.index()].name))
        }
        Bottleneck::Memory => "bound by memory".to_owned(),
        Bottleneck::Work => format!("{bound} by work"),
        Bottleneck::Chain | Bottleneck::Order => format!("{bound} by a chain"),
    }
}

fn grounds(analysis: &Analysis) -> String {
    let (graph, limits, makespan) = (analysis.graph, analysis.limits, analysis.plan.makespan());
    let (plan, workers) = (format!("the plan's {}", time(makespan)), workers(analysis));
    match analysis.plan_bottleneck {
        Bottleneck::Pool(pool) => format!(
            "it has {}, and without pools {plan} on {workers} would be about {}",
            count(graph.pools()[pool.index()].depth.get(), "place"),
            time(limits.without_pools.unwrap_or(makespan)),
        ),
        Bottleneck::Memory => {
            let budget = graph.memory_budget().unwrap_or_default();
            let within = format!("within {budget} the plan takes {} on {workers}", time(makespan));
            match limits.without_memory.filter(|&time| is_much_shorter(time, makespan)) {
                Some(unlimited) => {
                    format!("{within}, against about {} with no budget", time(unlimited))
                }
                None => format!("{within}, and a pool holds it back as much"),
            }
        }
        Bottleneck::Work => format!(
            "its {} of work fill {workers} for {} of {plan}",
            time(graph.total_work()),
            percent(limits.work, makespan),
        ),
        Bottleneck::Chain | Bottleneck::Order => format!(
            "the critical path of {} takes {} of {plan} on {workers}",
            count(analysis.critical_path.jobs.len(), "job"),
            percent(limits.chain, makespan),
        ),
    }
}

fn gain_by_order(analysis: &Analysis) -> String {
    let stock = analysis.stock;
    let gain = percent(stock.makespan.saturating_sub(analysis.plan.makespan()), stock.makespan);
    format!("The plan takes {gain} less time than {}.", tool::order(stock.order))
}

/// cargo's late starts are listed whatever the verdict, since its users can act only on those.
pub(super) fn lists_late_starts(analysis: &Analysis) -> bool {
    let is_cargo = analysis.stock.order == StockOrder::Cargo;
    !analysis.late_starts.is_empty() && (is_cargo || analysis.bottleneck == Bottleneck::Order)
}

/// How the user can get some of that gain.
pub(super) fn order_advice(analysis: &Analysis) -> String {
    let order = analysis.stock.order;
    if let Some(wrapper) = tool::wrapper(order) {
        return format!("Build with `{wrapper}` to start the long chains first.");
    }
    let Some(tool) = analysis.tool else {
        return "`buildspan plan --format list` prints the plan's order.".to_owned();
    };
    if order == StockOrder::Manifest {
        return format!("buildspan does not know {tool}'s own order, which may do better.");
    }
    let Some(latest) = analysis.late_starts.first() else {
        return format!("buildspan cannot steer {tool}, but splitting long jobs would help.");
    };
    let latest = quoted(analysis.graph.name(latest.job));
    if order == StockOrder::Cargo {
        format!(
            "cargo starts {latest} too late. It takes no order, but it starts a crate sooner when \
             more crates depend on it, even empty ones."
        )
    } else {
        format!(
            "buildspan cannot steer {tool}, so split or shorten {latest}, which starts too late."
        )
    }
}

/// What the plain tool must do to keep to the budget, if it does not on the plan's workers.
fn overflow(analysis: &Analysis) -> Vec<String> {
    let (Some(memory), Some(budget)) = (&analysis.memory, analysis.graph.memory_budget()) else {
        return Vec::new();
    };
    if !analysis.stock_overflows() {
        return Vec::new();
    }
    let Some(safe) = memory.safe_run else {
        return vec![too_large(analysis.graph, memory.largest_job, budget)];
    };
    let (stock, makespan) = (analysis.stock, analysis.plan.makespan());
    let loss = match safe.makespan > makespan {
        true => format!(", {} longer than the plan", percent(safe.makespan - makespan, makespan)),
        false => String::new(),
    };
    let mut sentences = vec![format!(
        "{} needs {} with {}; it fits with {}, and then takes {}{loss}.",
        capitalised_order(stock.order),
        stock.peak_memory,
        tool::workers(stock.order, stock.workers),
        tool::workers(safe.order, safe.workers),
        time(safe.makespan),
    )];
    if let Some(wrapper) = tool::wrapper(stock.order) {
        let size = budget.to_string().replace(' ', "");
        sentences
            .push(format!("`{wrapper} --memory {size}` keeps to the budget with every worker."));
    }
    sentences
}

/// The names of make and cargo keep their case at the start of a sentence.
fn capitalised_order(order: StockOrder) -> String {
    match order {
        StockOrder::Make | StockOrder::Cargo => tool::order(order).to_owned(),
        _ => capitalised(tool::order(order)),
    }
}

pub(super) fn more_workers(analysis: &Analysis) -> String {
    let (enough, makespan) = (analysis.enough_workers, analysis.plan.makespan());
    let point = analysis.worker_curve.iter().find(|point| point.workers == enough);
    match point {
        Some(point) if enough > analysis.plan.schedule().workers().get() => format!(
            "More workers help up to {}, which would save about {}.",
            grouped(enough),
            percent(makespan.saturating_sub(point.makespan), makespan),
        ),
        _ if enough == 1 => "A second worker does not help.".to_owned(),
        _ => format!("More than {} do not help.", count(enough, "worker")),
    }
}

pub(super) fn more_memory(analysis: &Analysis) -> Option<String> {
    let Memory { enough, curve, .. } = analysis.memory.as_ref()?;
    let makespan = analysis.plan.makespan();
    let point = curve.iter().find(|point| point.budget == *enough)?;
    Some(if analysis.graph.memory_budget().is_some_and(|budget| budget < *enough) {
        let saved = percent(makespan.saturating_sub(point.makespan), makespan);
        format!("More memory helps up to {enough}, which would save about {saved}.")
    } else {
        format!("On {}, more than {enough} does not help.", workers(analysis))
    })
}
