//! The mixers of the five kinds of symbol, and the weights that they start from.

use std::sync::LazyLock;

use crate::engine::Network;
use crate::frozen::network::{SHAPES, WEIGHTS};
use crate::idea::Idea;

#[derive(Clone)]
pub struct Networks {
    pub steps: Network,
    pub gaps: Network,
    pub names: Network,
    pub spelling: Network,
    pub prose: Network,
}

impl Networks {
    /// With the starting weights.
    pub fn built_in() -> Self {
        static BUILT_IN: LazyLock<Networks> = LazyLock::new(|| {
            let mut weights = Idea::StartingWeights.keep(WEIGHTS);
            Networks::from(SHAPES.map(|shape| {
                Network::load(shape, &mut weights).unwrap_or_else(|| Network::untrained(shape))
            }))
        });
        BUILT_IN.clone()
    }

    pub fn all(&mut self) -> [&mut Network; 5] {
        [&mut self.steps, &mut self.gaps, &mut self.names, &mut self.spelling, &mut self.prose]
    }
}

impl From<[Network; 5]> for Networks {
    fn from([steps, gaps, names, spelling, prose]: [Network; 5]) -> Self {
        Networks { steps, gaps, names, spelling, prose }
    }
}
