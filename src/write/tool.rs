//! Each build tool in its own user's words.

use super::words::count;
use crate::analyze::StockOrder;

/// What a sentence or a table calls the order.
pub(super) fn order(order: StockOrder) -> &'static str {
    match order {
        StockOrder::Ninja => "stock ninja's order",
        StockOrder::OldNinja => "the order of ninja up to 1.11",
        StockOrder::Make => "make's order",
        StockOrder::Cargo => "cargo's order",
        StockOrder::Go => "Go's order",
        StockOrder::Turborepo => "Turborepo's order",
        StockOrder::BitBake => "BitBake's order",
        StockOrder::Manifest => "manifest order",
        StockOrder::Depth => "deepest job first",
    }
}

/// What a button or a column calls it.
pub(super) fn label(order: StockOrder) -> &'static str {
    match order {
        StockOrder::Ninja => "Stock ninja",
        StockOrder::OldNinja => "ninja 1.11",
        StockOrder::Make => "Stock make",
        StockOrder::Cargo => "Stock cargo",
        StockOrder::Go => "Stock Go",
        StockOrder::Turborepo => "Stock Turborepo",
        StockOrder::BitBake => "Stock BitBake",
        StockOrder::Manifest => "Manifest order",
        StockOrder::Depth => "Deepest first",
    }
}

/// A number of workers, as the tool's user would ask for it.
pub(super) fn workers(order: StockOrder, workers: usize) -> String {
    match order {
        StockOrder::Ninja | StockOrder::OldNinja | StockOrder::Make | StockOrder::Cargo => {
            format!("-j{workers}")
        }
        StockOrder::Go => format!("-p={workers}"),
        StockOrder::Turborepo => format!("--concurrency={workers}"),
        StockOrder::BitBake => format!("BB_NUMBER_THREADS={workers}"),
        StockOrder::Manifest | StockOrder::Depth => count(workers, "worker"),
    }
}

/// The command that makes the tool follow a plan, if there is one.
pub(super) fn wrapper(order: StockOrder) -> Option<&'static str> {
    match order {
        StockOrder::Ninja | StockOrder::OldNinja => Some("buildspan ninja"),
        StockOrder::Make => Some("buildspan make"),
        _ => None,
    }
}
