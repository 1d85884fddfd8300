//! The flags of every command that reads a build.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use buildspan::Graph;

use super::Failure;

#[derive(clap::Args)]
pub struct InputArgs {
    /// The build to read
    input: PathBuf,
}

pub struct Build {
    pub graph: Graph,
    pub workers: Option<NonZeroUsize>,
}

impl InputArgs {
    pub fn load(&self) -> Result<Build, Failure> {
        Err(Failure::new(format_args!("no reader for {} yet", self.input.display())))
    }
}
