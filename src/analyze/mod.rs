//! What holds a build back, and what would help.
