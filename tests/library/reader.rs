//! Finding objects and refs, alone and from many threads.

use std::sync::atomic::{AtomicUsize, Ordering};

use coppice_pack::internal::Kind;
use coppice_pack::{Database, Error, MemoryBudget, ObjectId, Reader, Version};

use crate::common::{SMALL_BLOCKS, Sandbox};
use crate::fixture::*;

fn assert_several_blocks(reader: &Reader, kinds: &[Kind]) {
    for &kind in kinds {
        assert!(reader.blocks().file.blocks_of(&[kind]).count() > 2, "{kind:?}");
    }
}

/// As `git show-ref --head --dereference` prints them.
fn ref_lines(reader: &Reader) -> String {
    let refs = reader.refs().unwrap().into_iter().flat_map(|found| {
        let name = String::from_utf8(found.name).unwrap();
        [
            found.id.map(|id| format!("{id} {name}\n")),
            found.peeled.map(|id| format!("{id} {name}^{{}}\n")),
        ]
    });
    refs.flatten().collect()
}

#[test]
fn a_store_gives_its_trees_and_blobs_with_or_without_its_lists() {
    for format in ["sha1", "sha256"] {
        let plain = history(&format!("--object-format={format}"));
        let (reader, objects) = (Reader::open(store(&plain)).unwrap(), trees_and_blobs(&plain));
        assert_several_blocks(&reader, &[Kind::Index, Kind::Texts, Kind::Binaries, Kind::Trees]);
        assert_eq!((reader.version(), reader.object_format().name()), (Version::V3, format));
        assert!(!reader.is_archive() && reader.refs().unwrap().is_empty());
        assert_holds(&reader, &objects);

        std::fs::copy(store(&plain), beside(&plain, "alone")).unwrap();
        assert_holds(&Reader::open(beside(&plain, "alone")).unwrap(), &objects);
    }
}

#[test]
fn a_lookup_in_a_store_decodes_no_block_of_objects() {
    let plain = history("");
    let budget = MemoryBudget::default();
    let reader = Reader::open_with(store(&plain), &budget).unwrap();
    for (id, object) in trees_and_blobs(&plain) {
        assert_eq!(reader.kind(id).unwrap(), Some(object.kind));
    }
    assert!(!reader.contains([1; 20].into()).unwrap());
    let lists_and_index = budget.used();
    reader.find(plain.run("git rev-parse HEAD:README").trim().parse().unwrap()).unwrap();
    assert!(budget.used() > lists_and_index);
    assert!(lists_and_index < 40_000, "{lists_and_index}");
}

#[test]
fn an_archive_gives_every_object_and_ref() {
    let plain = history("");
    // Trees that name a missing object go into a git pack inside it, one as a delta.
    let entries = "git ls-tree HEAD:docs; printf '100644 blob %040d\\tgone\\n'";
    plain.run(&format!(
        "for n in 1 2; do ({entries} $n) | git mktree --missing; done
         {SMALL_BLOCKS} git coppice archive --unreachable ../file"
    ));
    let reader = Reader::open(beside(&plain, "file")).unwrap();
    let kinds = [Kind::Texts, Kind::Binaries, Kind::Trees, Kind::Commits, Kind::Pack];
    assert_several_blocks(&reader, &kinds);
    let all = "git cat-file --batch-all-objects --batch-check='%(objectname)'";
    assert_holds(&reader, &objects(&plain, all));
    assert!(reader.is_archive());
    assert_eq!(ref_lines(&reader), plain.run("git show-ref --head --dereference"));
    assert_eq!(reader.refs().unwrap()[0].target, b"refs/heads/main");
}

#[test]
fn files_in_format_1_read_the_same() {
    let root = Sandbox::new().root();
    root.run(&format!("cp -R '{}/tests/golden/.' .", env!("CARGO_MANIFEST_DIR")));
    for name in ["sha1", "sha256", "primed"] {
        root.run(&format!(
            "git clone -q --mirror -c coppice.unreachable=true coppice::{name}.coppice {name}"
        ));
        let listed = format!("grep -v -e refs/ -e HEAD ../{name}.txt | cut -d' ' -f1");
        let reader = Reader::open(root.path.join(format!("{name}.coppice"))).unwrap();
        assert_eq!(reader.version(), Version::V1);
        assert_holds(&reader, &objects(&root.join(name), &listed));
        assert_eq!(ref_lines(&reader), root.run(&format!("grep -e refs/ -e HEAD {name}.txt")));
    }
    root.run("mkdir repacked/refs; cp -R repacked plain; git -C plain coppice unpack");
    let stores = Database::open(root.path.join("repacked/objects"), &MemoryBudget::default());
    let listed = "grep -e ' tree ' -e ' blob ' ../repacked.txt | cut -d' ' -f1";
    assert_holds(&stores.unwrap().readers()[0], &objects(&root.join("plain"), listed));
}

#[test]
fn a_database_has_every_store_of_a_repository() {
    let plain = history("");
    let open = |name| Database::open(beside(&plain, name), &MemoryBudget::default());
    let before = (open("repacked/objects").unwrap(), trees_and_blobs(&plain));
    plain.grow(24..30);
    plain.run("cd ../repacked; git fetch -q; git coppice repack --keep none");
    let (database, objects) = (open("repacked/objects").unwrap(), trees_and_blobs(&plain));
    assert_eq!((database.readers().len(), database.ids().unwrap().len()), (2, objects.len()));

    // What was opened outlives the files.
    plain.run("git -C ../repacked coppice unpack");
    for (database, objects) in [(database, objects), before] {
        for (id, object) in objects {
            assert_eq!(database.header(id).unwrap().unwrap().size, object.size);
            assert_eq!(database.find(id).unwrap(), Some(object));
        }
    }
    assert!(open("plain/.git/objects").unwrap().ids().unwrap().is_empty());
    assert!(matches!(open("nowhere"), Err(Error::Io { .. })));
    assert!(matches!(Reader::open(beside(&plain, "plain/README")), Err(Error::NotCoppice { .. })));
}

#[test]
fn threads_share_readers_under_one_budget() {
    const LIMIT: usize = 7 << 20;
    let plain = history("");
    let objects = Vec::from_iter(trees_and_blobs(&plain));
    let peak = |budget: MemoryBudget| {
        let open = |path| Reader::open_with(path, &budget).unwrap();
        let (readers, peak) =
            ([store(&plain), beside(&plain, "file")].map(open), AtomicUsize::new(0));
        let read = |reader: &Reader, objects: &[(ObjectId, _)]| {
            for (id, object) in objects {
                assert_eq!(reader.find(*id).unwrap().as_ref(), Some(object));
                peak.fetch_max(budget.used(), Ordering::Relaxed);
            }
        };
        std::thread::scope(|scope| {
            for (reader, part) in
                readers.iter().flat_map(|it| objects.chunks(50).map(move |part| (it, part)))
            {
                scope.spawn(move || read(reader, part));
            }
        });
        drop(readers);
        assert_eq!(budget.used(), 0);
        peak.into_inner()
    };
    assert!(peak(MemoryBudget::new(LIMIT)) <= LIMIT);
    assert!(peak(MemoryBudget::default()) > LIMIT);
    peak(MemoryBudget::new(0));
}
