//! Other implementations of git.

use crate::history;

#[test]
#[ignore = "needs the Python package dulwich"]
fn dulwich_opens_a_repacked_repository() {
    let repo = history("");
    let read = "python3 -c 'from dulwich.repo import Repo; r = Repo(\".\")
print(len(list(r.get_walker())), r[r[r.head()].tree].items())'";
    let expected = repo.run(read);
    assert!(repo.run("git coppice repack").contains("Stored"));
    assert_eq!(repo.run(read), expected);
}
