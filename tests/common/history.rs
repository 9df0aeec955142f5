//! A history of any length.

use std::ops::Range;

use super::{Dir, noise, rust_source};

impl Dir {
    /// Adds the numbered commits to `main`. Each edits a source file, and some do more.
    pub fn grow(&self, numbers: Range<usize>) {
        let mut stream = Vec::new();
        for n in numbers.clone() {
            let time = 1_600_000_000 + n;
            stream.extend(
                format!("commit refs/heads/main\ncommitter T <t@example.invalid> {time} +0000\n")
                    .bytes(),
            );
            stream.extend(format!("data <<END\nChange {n}\nEND\n").bytes());
            if n == numbers.start && n > 0 {
                stream.extend(b"from refs/heads/main^0\n");
            }
            let mut put = |path: &str, content: &[u8]| {
                stream.extend(format!("M 100644 inline {path}\ndata {}\n", content.len()).bytes());
                stream.extend(content);
            };
            put(&format!("src/part{}/mod.rs", n % 4), rust_source(n as u64 % 4, 20 + n).as_bytes());
            put(&format!("docs/{n}.rs"), rust_source(100 + n as u64, 2).as_bytes());
            // Rewritten each time, so that the past outweighs the checkout.
            put("generated.rs", rust_source(200 + n as u64, 20).as_bytes());
            if n % 8 == 0 {
                put("logo.bin", &[&[0, n as u8][..], &noise(1, 600)].concat());
                put("README", format!("Edition {n}\n").as_bytes());
            }
        }
        self.sandbox.root().write("stream", stream);
        self.run(&format!(
            "git fast-import --quiet <'{}/stream'",
            self.sandbox.root().path.display()
        ));
        self.run("$(git rev-parse --is-bare-repository) || git reset -q --hard");
    }
}

/// Makes even a short history fill several blocks of each kind.
pub const SMALL_BLOCKS: &str = "export COPPICE_BLOCK_SIZES=\
    primer=8000,text=12000,binary=700,trees=20,commits=900,pack=40,list=4,index=50;";

impl Dir {
    /// Adds what straight history lacks: a merge, directories that move, a new mode, and binaries.
    pub fn tangle(&self) {
        for seed in 0..4 {
            self.write(format!("art/{seed}.bin"), [&[0][..], &noise(10 + seed, 600)].concat());
        }
        self.run(
            "git add .; git commit -qm Art; git switch -qc topic HEAD~6
             echo '// aside' >>src/part0/mod.rs; git mv docs/1.rs docs/one.rs; git commit -qam Aside
             git switch -q main; git merge -q -X ours --no-edit topic
             mkdir -p deep/er; git mv src/part1 deep/er; git commit -qm Down
             git mv deep/er/part1 up; chmod +x README; git commit -qam Up
             git tag -a v2 -m two HEAD~2",
        );
    }
}
