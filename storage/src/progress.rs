/// Hears how far a long operation is.
pub trait Progress: Sync {
    /// A phase of `total` steps begins, and the one before it ends.
    fn phase(&self, name: &'static str, total: u64);
    /// This many more steps of the phase are done.
    fn advance(&self, steps: u64);
    /// Something that the user should know, though the operation succeeds.
    fn warn(&self, _warning: &crate::Error) {}
}

/// Reports nothing.
pub struct Silent;

impl Progress for Silent {
    fn phase(&self, _: &'static str, _: u64) {}
    fn advance(&self, _: u64) {}
}
