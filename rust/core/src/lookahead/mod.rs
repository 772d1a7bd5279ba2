//! What the encoder learns from source pictures before it codes them: where scenes change, how much
//! of each area later pictures reuse, and what is only noise. None of it is part of the format.

mod importance;
mod inter_cost;
mod temporal_filter;

pub use importance::{Importance, Node, propagate};
pub use inter_cost::{InterCost, cost_ratio, downscale};
pub use temporal_filter::temporal_filter;
