//! What git calls when objects move: the remote helper, and the hooks for serving and for pushes.

pub mod helper;
pub mod push_check;
pub mod serve;
