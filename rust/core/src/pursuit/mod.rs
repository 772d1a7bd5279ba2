//! Matching pursuit: a residual as a short sum of separable Gabor atoms, taken greedily.
//!
//! After K. Imamura, W. Tamaki and H. Hashimoto, "Matching Pursuits Coding Using Dynamic Learning
//! Dictionary", Journal of the Institute of Image Information and Television Engineers 63(1), 2009.

mod atom;
mod bands;
mod context;
mod dictionary;
mod gabor;
mod greedy;
pub mod large;
pub mod learning;
mod models;
mod search;
mod syntax;

pub use atom::{Atom, synthesise};
pub use bands::pursue;
pub use context::{AtomContext, Density};
pub use dictionary::Dictionary;
pub use gabor::{Basis, Gabor};
pub use greedy::{Effort, ResidualRows};
pub use models::{ExtendedModels, Models};
pub use syntax::code_atoms;
