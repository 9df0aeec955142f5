//! Deterministic test data.

const WORDS: [&str; 8] = ["stem", "leaf", "root", "bark", "shoot", "stool", "ring", "bud"];

/// Rust in which function `n` holds the line `    let step = n;` and no other does.
pub fn rust_source(seed: u64, functions: usize) -> String {
    let choices = noise(seed, functions * 2);
    let function = |(n, pair): (usize, &[u8])| {
        let [a, b] = [0, 1].map(|i| WORDS[usize::from(pair[i]) % WORDS.len()]);
        format!(
            "/// Counts each {a} beside a {b}.\n\
             pub fn {a}_{b}_{seed}_{n}({a}s: &[u64]) -> u64 {{\n    \
                 let step = {n};\n    \
                 let total: u64 = {a}s.iter().sum();\n    \
                 total * {} + step\n\
             }}\n\n",
            pair[0]
        )
    };
    choices.chunks(2).enumerate().map(function).collect()
}

/// Bytes that do not compress (the high bytes of Knuth's MMIX generator).
pub fn noise(mut state: u64, length: usize) -> Vec<u8> {
    let next = |_| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 56) as u8
    };
    (0..length).map(next).collect()
}
