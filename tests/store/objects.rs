//! Objects that are odd, large, deep or incomplete.

use std::path::PathBuf;

use crate::common::{Dir, Sandbox, noise, rust_source};
use crate::fixture::{COMMITS, history};

/// Stores bytes as they are, and returns their id.
fn put(repo: &Dir, kind: &str, data: &[u8]) -> String {
    repo.write("../object", data);
    repo.run(&format!("git hash-object -w --literally -t {kind} ../object")).trim().to_owned()
}

fn entry(label: &[u8], id: &str) -> Vec<u8> {
    let byte = |at| u8::from_str_radix(&id[at..at + 2], 16).unwrap();
    [label, b"\0", &Vec::from_iter((0..id.len()).step_by(2).map(byte))].concat()
}

/// Nothing was set aside as incomplete.
#[track_caller]
fn assert_all_promised(repo: &Dir) {
    let is_marked =
        |pack: &PathBuf| ["keep", "promisor"].iter().any(|it| pack.with_extension(it).exists());
    assert!(repo.object_files("pack").iter().all(is_marked));
}

/// Through an archive, a store and `unpack`.
#[track_caller]
fn assert_same_bytes_back(repo: &Dir) {
    let dump = repo.dump();
    repo.run("git coppice archive ../file; git clone -q --mirror coppice::../file ../restored");
    dump.assert_read_by(&repo.sandbox.root().join("restored"));
    repo.repack("--keep none");
    repo.run("git coppice verify");
    dump.assert_read_by(repo);
    repo.run("git coppice unpack");
    dump.assert_read_by(repo);
}

#[test]
fn odd_objects_come_back_the_same() {
    let repo = history();
    let id = |name: &str| repo.run(&format!("git rev-parse {name}")).trim().to_owned();
    let (blob, dir, head) = (id("HEAD:README"), id("HEAD:src"), id("HEAD"));
    let entries = [
        entry(b"100644 z", &blob),
        entry(b"040000 padded", &dir),
        entry(b"100664 a \xff\n", &put(&repo, "blob", b"")),
        entry(b"160000 module", &"12".repeat(20)),
        entry(b"160000 own", &head),
        entry(b"120000 z", &blob),
        entry(b"100644 z", &put(&repo, "blob", b"\xff\xfef\0n\0\r\0\n\0")),
    ];
    let tree = put(&repo, "tree", &entries.concat());
    let who = "T <t@example.invalid>";
    let start = format!("tree {tree}\nparent {head}\nauthor {who} 1 +0000\n");
    let tag = format!("object {head}\n type commit\n tag v\n tagger {who} 1 +0000\n \n Merged\n");
    let signature = |body: &str| {
        format!("-----BEGIN PGP SIGNATURE-----\n \n {body}\n =AbCd\n -----END PGP SIGNATURE-----\n")
    };
    let endings = [
        [format!("committer {who} 2 -0000\nencoding ISO-8859-1\n\nCaf").as_bytes(), b"\xe9\n"]
            .concat(),
        format!("committer {who} 2 +0530\nmergetag {tag}\nMerge\n").into(),
        format!("committer {who} 2 +0000\ngpgsig {}\nSigned", signature(&"iQEz".repeat(16))).into(),
        format!("committer {who} 2 +0000\ngpgsig {}\nBadly\n", signature("not base64!")).into(),
        format!("committer {who} 099999999999 +051800\n\n\0\r\n").into(),
        format!("committer {who} 2 +0000\n").into(),
    ];
    for (number, ending) in endings.iter().enumerate() {
        let commit = put(&repo, "commit", &[start.as_bytes(), ending].concat());
        repo.run(&format!("git update-ref refs/odd/{number} {commit}"));
    }
    repo.run(
        "git tag -a blob -m Blob v1:README; git tag -a tree -m Tree v1:src
         git tag -a nested -m Nested blob 2>/dev/null; git tag light v1:docs/1.rs",
    );
    assert_same_bytes_back(&repo);
}

#[test]
fn objects_that_lead_nowhere_are_kept_and_never_promised() {
    let repo = history();
    let absent = repo.run("echo absent | git hash-object --stdin");
    let tree = put(&repo, "tree", &entry(b"100644 absent", absent.trim()));
    repo.run(&format!("git tag late $(git commit-tree -m Incomplete {tree})"));
    let dump = repo.dump();
    repo.repack("--keep none");
    dump.assert_read_by(&repo);
    repo.run("echo absent | git hash-object -w --stdin");
    assert_eq!(repo.run("git gc -q --prune=now; git show late:absent"), "absent\n");
}

#[test]
fn a_corrupt_object_of_gits_stops_the_repack() {
    let repo = history();
    let [good, bad] = [b"one", b"two"].map(|data| put(&repo, "blob", data));
    let path = |id: &str| format!(".git/objects/{}/{}", &id[..2], &id[2..]);
    repo.write("two", "two");
    repo.commit("Two");
    repo.run(&format!("cp -f {} {}", path(&good), path(&bad)));
    let before = repo.state();
    assert_eq!(repo.fails("git coppice repack", &[&bad, "git fsck"]), 1);
    assert!(repo.state() == before);
}

#[test]
fn the_empty_tree_is_history_even_where_it_is_also_an_empty_list() {
    let repo = Sandbox::new().init("repo");
    let twin = repo.sandbox.init("twin");
    for round in 0..2 {
        for it in [&repo, &twin] {
            if round == 1 {
                it.run("git rm -qr .; git commit -qm Nothing");
            }
            for n in 0..3 + 3 * round {
                it.write("flat.rs", rust_source(10 * round + n, 300));
                it.commit("Flat");
            }
        }
        repo.repack("--keep none");
        repo.run("git coppice archive ../file");
    }
    assert_all_promised(&repo);
    repo.run("git coppice unpack");
    repo.assert_plain();
    assert_eq!(repo.local_ids(), twin.local_ids());
}

#[test]
fn history_may_start_from_an_empty_tree_that_git_never_wrote() {
    let repo = Sandbox::new().init("repo");
    repo.run("git reset -q $(git commit-tree -m Start $(git hash-object -t tree /dev/null))");
    repo.grow(1..COMMITS);
    assert!(repo.repack("--keep none").contains("Stored"));
    assert_all_promised(&repo);
}

#[test]
fn text_that_fills_several_blocks_is_read_from_each() {
    let repo = Sandbox::new().init("repo");
    let source = |n| rust_source(n, 100);
    (0..64).for_each(|n| repo.write(format!("{n}.rs"), source(n)));
    repo.commit("Much");
    let dump = repo.dump();
    repo.repack("--keep none");
    for n in [0, 31, 63] {
        assert_eq!(repo.copy_to("reader").run(&format!("git show HEAD:{n}.rs")), source(n));
    }
    repo.run("git coppice unpack");
    dump.assert_read_by(&repo);
}

#[test]
fn deeply_nested_trees_come_back() {
    let repo = history();
    for n in 0..2 {
        repo.write(format!("{}leaf", "d/".repeat(350)), format!("{n}\n"));
        repo.commit("Deep");
    }
    assert_same_bytes_back(&repo);
}

#[test]
fn an_object_over_64_mib_stays_with_git() {
    let repo = history();
    repo.run("git config core.compression 1");
    repo.write("large", vec![0; (64 << 20) + 1]);
    repo.commit("Large");
    let check = "git cat-file blob main:large | cksum";
    let expected = repo.run(check);
    repo.run("git coppice archive ../file; git clone -q --bare coppice::../file ../restored");
    assert_eq!(repo.sandbox.root().join("restored").run(check), expected);
    repo.repack("--keep none");
    assert!(repo.local_ids().contains(&repo.run("git rev-parse main:large")));
    repo.run("git gc -q --prune=now; git coppice unpack");
    assert_eq!(repo.run(check), expected);
}

#[test]
fn binaries_cost_no_more_than_in_git() {
    let repo = Sandbox::new().init("repo");
    let mut image = noise(1, 200_000);
    for n in 0..8 {
        image.splice(n * 9000..n * 9000 + 50, noise(n as u64 + 2, 300));
        repo.write("image.bin", &image);
        repo.write(format!("copies/{n}.bin"), [&noise(50, 30_000)[..], &[n as u8]].concat());
        repo.write(format!("noise/{n}.bin"), noise(100 + n as u64, 5000));
        repo.commit("Binaries");
    }
    repo.run("git repack -adfq --window=250");
    let (dump, in_git) = (repo.dump(), repo.size());
    let pack = repo.read(&repo.object_files("pack")[0]).len();
    repo.run("git coppice archive --parity 0 ../file; git coppice repack --keep none");
    assert!(repo.read("../file").len() <= pack && repo.size() <= in_git);
    dump.assert_read_by(&repo);
}

#[test]
fn a_path_may_be_longer_than_the_system_allows() {
    let repo = history();
    let name = "x".repeat(5000);
    repo.run(&format!(
        r"tree=$(printf '100644 blob %s\t{name}\n' $(git rev-parse v1:README) | git mktree)
        git update-ref HEAD $(git commit-tree -p HEAD -m Long $tree)"
    ));
    let dump = repo.dump();
    repo.repack("--keep head");
    dump.assert_read_by(&repo);
}

#[test]
fn a_directory_that_is_suddenly_large_after_many_versions_is_stored() {
    let repo = Sandbox::new().init("repo");
    let commit = "commit refs/heads/main\ncommitter T <t@example.invalid> 1 +0000\ndata 0\n";
    let version = |n| format!("{commit}M 644 inline data/index\ndata <<END\n{n}\nEND\n");
    let file = |n| format!("M 644 :1 data/{n:0200}\n");
    let history = String::from_iter((0..1000).map(version).chain((0..6000).map(file)));
    repo.write("../stream", format!("blob\nmark :1\ndata 0\n{history}"));
    repo.run("git fast-import --quiet <../stream");
    let dump = repo.dump();
    repo.repack("--keep none");
    dump.assert_read_by(&repo);
}

#[test]
fn a_new_ref_to_a_stored_object_stops_nothing() {
    let repo = history();
    let [blob, tree] = ["v1:README", "v1:src"].map(|it| repo.run(&format!("git rev-parse {it}")));
    repo.repack("--keep none");
    let tag = |id: &str, kind| {
        format!(
            "printf 'object {}\\ntype {kind}\\ntag t\\ntagger T <t@example.invalid> 1 +0000\\n\\n' |
                 git hash-object -w --stdin -t tag >.git/refs/tags/{kind}\n",
            id.trim()
        )
    };
    repo.run(&(tag(&blob, "blob") + &tag(&tree, "tree")));
    repo.write(".git/refs/tags/light", repo.copy_to("other").run("git rev-parse v1:generated.rs"));
    repo.run("git coppice verify; git coppice repack --keep none; git coppice verify");
    repo.run(&format!(
        "{} git cat-file -e blob^{{}}; git cat-file -e light",
        repo.without_coppice()
    ));
}

#[test]
fn a_tree_deeper_than_git_allows_is_not_called_missing() {
    let repo = history();
    let is_limited = repo.sandbox.git_is_at_least(2, 43);
    for command in ["archive ../file", "repack"] {
        let run = repo.attempt(&format!("git -c core.maxTreeDepth=1 coppice {command}"));
        let said = String::from_utf8_lossy(&run.stderr);
        assert_eq!(
            [!run.status.success(), said.contains("raise core.maxTreeDepth")],
            [is_limited; 2],
            "{said}"
        );
        assert!(!said.contains("lacks"), "{said}");
    }
}
