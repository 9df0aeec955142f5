use crate::{Language, error::Result, stream::Stream};
pub(crate) fn number_for(_: Option<&Language>) -> u8 {
    crate::lab::Idea::Starter.keep(0)
}
pub(crate) fn size(_: u8) -> usize {
    0
}
pub(crate) fn exists(n: u8) -> bool {
    n == 0
}
pub(crate) fn teach(_: u8, _: &mut Stream) -> Result<()> {
    Ok(())
}
