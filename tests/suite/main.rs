//! End-to-end tests, in one binary so that they link once.
#![cfg(all(feature = "cli", feature = "dot"))]

mod cargo;
mod commands;
mod common;
mod guard;
mod make;
mod ninja;
mod plugin;
mod read;
