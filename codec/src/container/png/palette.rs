//! Renumbers a palette so that each further digit of an index narrows its colour down. Frozen.

/// For each new number, the old one. `colours` and `alphas` are the data of `PLTE` and `tRNS`.
pub(super) fn order(colours: &[u8], alphas: &[u8]) -> [u8; 256] {
    let colour = |index: u8, channel: usize| match channel {
        3 => alphas.get(usize::from(index)).map_or(255, |&it| it),
        _ => colours.get(3 * usize::from(index) + channel).map_or(0, |&it| it),
    };
    let mut order = std::array::from_fn(|index| index as u8);
    let count = (colours.len() / 3).min(256);
    for level in (1..=8).rev() {
        for group in order[..count].chunks_mut(1 << level) {
            let range = |&channel: &usize| {
                let values = group.iter().map(|&index| colour(index, channel));
                values.clone().max().unwrap_or(0) - values.min().unwrap_or(0)
            };
            let widest = (0..4).max_by_key(range).unwrap_or(0);
            group.sort_by_key(|&index| colour(index, widest));
        }
    }
    order
}
