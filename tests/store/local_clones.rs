//! `git clone PATH` of a repacked repository, after `install --global`.

use crate::fixture::{history, repacked};

const HOOK: &str = "hooks/reference-transaction";

#[test]
fn every_kind_of_local_clone_works_and_outlives_its_source() {
    let (repo, dump) = repacked();
    let root = repo.sandbox.root();
    root.run(
        "git coppice install --global; git clone -q repo work; git clone -q --mirror repo mirror
         git clone -q --no-hardlinks -b v1 repo old; git clone -q --shared repo borrower",
    );
    root.join("work").assert_same_files(&repo);
    assert_eq!(root.read("old/README"), b"Edition 0\n");
    dump.assert_read_by(&root.join("borrower"));
    root.run("rm -rf repo");
    for clone in ["work", "mirror", "old"].map(|name| root.join(name)) {
        assert!(!clone.objects().path.with_file_name(HOOK).exists());
        dump.assert_read_by(&clone);
        clone.run("git coppice verify");
    }
}

#[test]
fn other_repositories_are_as_they_would_have_been() {
    let root = repacked().0.sandbox.root();
    let make = |name: &str| {
        root.run(&format!(
            "git init -q {name}; cd {name}; git commit -q --allow-empty -m One; cd .git
             find . -path ./objects -prune -o -print | sort; cat config"
        ))
    };
    let (config, before) = (root.read("home/.gitconfig"), make("before"));
    root.run("git coppice install --global");
    assert_eq!(make("after"), before);
    root.run("git coppice uninstall --global");
    assert_eq!(root.read("home/.gitconfig"), config);
}

#[test]
fn the_users_own_template_is_kept() {
    let (repo, _) = repacked();
    let root = repo.sandbox.root();
    root.write("home/mine/description", "Mine\n");
    root.run("git config --global init.templateDir '~/mine'; git coppice install --global; git clone -q repo work");
    root.join("work").assert_same_files(&repo);
    assert_eq!(root.read("work/.git/description"), b"Mine\n");
    root.run(&format!(
        "git coppice uninstall --global; test ! -e home/mine/{HOOK}; git config init.templateDir"
    ));

    root.write(format!("home/mine/{HOOK}"), "mine");
    assert!(root.run("git coppice install --global 2>&1").contains("install --no-hooks"));
    root.run("git coppice uninstall --global");
    assert_eq!(root.read(format!("home/mine/{HOOK}")), b"mine");
}

#[test]
fn a_dissociated_clone_has_all_of_its_history() {
    let plain = history();
    let (root, dump) = (plain.sandbox.root(), plain.dump());
    plain.copy_to("lender").repack("--keep none");
    root.run(
        "git coppice install --global; git clone -q --bare --shared --dissociate lender shared
         git clone -q --no-local --reference lender --dissociate repo work; rm -rf lender",
    );
    for clone in ["shared", "work"].map(|name| root.join(name)) {
        dump.assert_read_by(&clone);
        clone.assert_sound();
        // Git keeps the promisor mark of what it copies, which means nothing without a remote.
        assert!(!clone.state().1.contains("coppice") && clone.object_files("store").is_empty());
        assert_eq!(clone.object_files("keep").len(), 0);
    }
}

#[test]
fn what_the_user_has_added_to_our_template_stays_in_use() {
    for file in ["hooks/pre-commit", "info/exclude"] {
        let root = crate::common::Sandbox::new().root();
        root.run(&format!(
            "git coppice install --global; echo mine >>\"$(git config init.templateDir)/{file}\"
             git coppice uninstall --global; git init -q new
             grep -q mine new/.git/{file}; test ! -e new/.git/{HOOK}"
        ));
    }
}

#[test]
fn a_new_bare_repository_is_made_without_a_word() {
    let root = crate::common::Sandbox::new().root();
    root.run("git coppice install --global");
    assert_eq!(root.run("git init -q --bare new 2>&1"), "");
}
