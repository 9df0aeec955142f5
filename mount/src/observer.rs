use crate::Error;

/// Hears of the work, and of what goes wrong for a reader, who is told only of an I/O error.
pub trait Observer: Send + Sync {
    /// A file of this many objects is being indexed.
    fn indexing(&self, objects: usize);
    fn advance(&self, objects: usize);
    fn warn(&self, problem: &Error);
}
