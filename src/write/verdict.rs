//! What holds a build back, in words. The text, the JSON and the page all say the same.

use super::escape::shorten;
use super::words::{count, grouped, percent, time};
use crate::analyze::{Analysis, Bottleneck};
use crate::graph::Micros;

const LONGEST_POOL_NAME: usize = 40;

/// The verdict, then the sentences that give its grounds. The last is about more workers.
pub(super) fn sentences(analysis: &Analysis) -> Vec<String> {
    if analysis.plan.makespan() == Micros::ZERO {
        return vec!["Nothing holds this build back: it has no work.".to_owned()];
    }
    let cause = cause(analysis);
    let mut sentences = if analysis.bottleneck == Bottleneck::Order {
        let then = format!("The plan itself is {cause}: {}.", grounds(analysis));
        vec!["This build is bound by its order.".to_owned(), order(analysis), then]
    } else {
        let grounds = grounds(analysis);
        vec![
            format!("This build is {cause}."),
            format!("{}{}.", grounds[..1].to_uppercase(), &grounds[1..]),
        ]
    };
    let graph = analysis.graph;
    if 2 * graph.jobs().filter(|&job| graph.is_estimated(job)).count() > graph.job_count() {
        sentences.push("Most costs are only estimates.".to_owned());
    }
    sentences.push(more_workers(analysis));
    sentences
}

fn workers(analysis: &Analysis) -> String {
    count(analysis.plan.schedule().workers().get(), "worker")
}

fn cause(analysis: &Analysis) -> String {
    let limits = analysis.limits;
    // A limit that leaves over a tenth of the plan unexplained is not the whole story.
    let explained = limits.chain.max(limits.work).0 * 10 >= analysis.plan.makespan().0 * 9;
    let bound = if explained { "bound" } else { "bound mostly" };
    match analysis.plan_bottleneck {
        Bottleneck::Pool(pool) => {
            let name = shorten(&analysis.graph.pools()[pool.index()].name, LONGEST_POOL_NAME);
            format!("bound by the pool \"{name}\"")
        }
        Bottleneck::Work => format!("{bound} by work"),
        Bottleneck::Chain | Bottleneck::Order => format!("{bound} by a chain"),
    }
}

fn grounds(analysis: &Analysis) -> String {
    let (limits, makespan) = (analysis.limits, analysis.plan.makespan());
    let plan = format!("the plan's {}", time(makespan));
    match analysis.plan_bottleneck {
        Bottleneck::Pool(pool) => format!(
            "it runs {} at a time, and without pools {plan} on {} would be about {}",
            count(analysis.graph.pools()[pool.index()].depth.get(), "job"),
            workers(analysis),
            time(limits.without_pools.unwrap_or(makespan)),
        ),
        Bottleneck::Work => format!(
            "its {} of work fill {} for {} of {plan}",
            time(analysis.graph.total_work()),
            workers(analysis),
            percent(limits.work, makespan),
        ),
        Bottleneck::Chain | Bottleneck::Order => format!(
            "the critical path of {} takes {} of {plan} on {}",
            count(analysis.critical_path.jobs.len(), "job"),
            percent(limits.chain, makespan),
            workers(analysis),
        ),
    }
}

fn order(analysis: &Analysis) -> String {
    let makespan = analysis.plan.makespan();
    let less_than = |stock: Micros| percent(stock.saturating_sub(makespan), stock);
    format!(
        "The plan's order takes {} less time than stock ninja's, and {} less than the manifest's.",
        less_than(analysis.ninja_order),
        less_than(analysis.manifest_order),
    )
}

fn more_workers(analysis: &Analysis) -> String {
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
