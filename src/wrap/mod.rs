//! Stock ninja and make, steered to follow a plan.
