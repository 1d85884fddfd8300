//! Which job to run next, while a build runs.
