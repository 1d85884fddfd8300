//! Plans, analyses and graphs as text.
