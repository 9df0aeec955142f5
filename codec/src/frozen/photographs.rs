//! Frozen, from format 3: JPEG files, and the model of their coefficients.

/// In all components together. That is 89 million pixels if colour has half the resolution, and takes 256 MiB.
pub const BLOCKS_LIMIT: usize = 1 << 21;
pub const SCANS_LIMIT: usize = 64;

/// The place in a block of each coefficient, in the order of a scan.
pub const ZIGZAG: [u8; 64] = {
    let (mut order, mut count, mut diagonal) = ([0; 64], 0, 0);
    while diagonal < 15 {
        let mut step = 0;
        while step <= diagonal {
            let row = if diagonal % 2 == 1 { step } else { diagonal - step };
            if row < 8 && diagonal - row < 8 {
                order[count] = 8 * row + diagonal - row;
                count += 1;
            }
            step += 1;
        }
        diagonal += 1;
    }
    order
};

/// In 256ths, what each frequency adds at the border of a block, against the lowest.
pub const SEAM_WEIGHTS: [i32; 8] = [256, 368, 382, 394, 384, 340, 257, 139];

/// How far a weight moves for a decision that was wholly unexpected, by how often it has been used; and whether this use counts.
pub const RATES: [(u16, u16); 256] = {
    let (mut rates, mut uses) = ([(0, 0); 256], 0);
    while uses < 256 {
        rates[uses] = ((400 + 400_000 / (uses + 24)) as u16, (uses < 255) as u16);
        uses += 1;
    }
    rates
};
