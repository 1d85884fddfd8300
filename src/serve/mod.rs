//! Planning and dispatch as JSON lines.
