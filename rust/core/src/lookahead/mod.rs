//! The look-ahead analyses source pictures before they are coded. It finds scene cuts, measures how much
//! later pictures reuse each area, and filters noise. None of it is part of the format.

mod importance;
mod inter_cost;
mod temporal_filter;

pub use importance::{Importance, Node, propagate};
pub use inter_cost::{InterCost, cost_ratio, downscale};
pub use temporal_filter::temporal_filter;
