//! Build graphs and costs from files.
