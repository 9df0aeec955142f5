//! What only format 1 has. It is read and never written. **Nothing here may be tuned.**

mod filter;
mod trees;

pub(crate) use filter::Filter;
pub(crate) use trees::Trees;
