//! What the `.keep` and `.promisor` files of our packs say.

/// Why we keep a pack from `git gc`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    /// The commits, tags or oversized objects of the store with this name. In format 1, its lists too.
    Store(String),
    /// A borrower's link to such a pack of its lender's, which `git repack -a` would not copy.
    Lent(String),
    /// The lists of all stores.
    Lists,
    /// Copies of stored objects that must be readable without the helper.
    Copies,
    /// Those that became so after the last repack, and were saved from an evicted cache.
    LateCopies,
    /// Copies of the stored blobs that Git LFS reads by itself.
    LfsCopies,
    /// What an `unpack` has restored, until it has finished and no lender or borrower needs it kept.
    Unpack,
    /// Objects that stay git's, until the packs that they came from are gone.
    Leftovers,
    /// The lists of stores that are gone, while a git that knew them runs.
    OldLists,
    /// What was read from a lender's store. The mark tells it from the borrower's own objects.
    BorrowedCache,
    /// It holds nothing that git can find, and only keeps a `git prune` from failing.
    Spent,
}

const NOTES: [(Role, &str); 9] = [
    (Role::Spent, "coppice-spent"),
    (Role::Lists, "coppice-lists"),
    (Role::LateCopies, "coppice-late-copies"),
    (Role::BorrowedCache, "coppice-borrowed-cache"),
    (Role::OldLists, "coppice-old-lists"),
    (Role::Copies, "coppice-copies"),
    (Role::LfsCopies, "coppice-lfs"),
    (Role::Unpack, "coppice unpack"),
    (Role::Leftovers, "coppice-leftovers"),
];
const BEFORE_STORE: &str = "coppice ";
const BEFORE_LENT: &str = "coppice-lent ";

impl Role {
    pub fn parse(note: &str) -> Option<Role> {
        let note = note.trim_end();
        let fixed = NOTES.into_iter().find(|(_, text)| *text == note).map(|(role, _)| role);
        let after = |start| note.strip_prefix(start).map(str::to_owned);
        fixed
            .or_else(|| after(BEFORE_STORE).map(Role::Store))
            .or_else(|| after(BEFORE_LENT).map(Role::Lent))
    }

    pub(crate) fn note(&self) -> String {
        match self {
            Role::Store(name) => format!("{BEFORE_STORE}{name}\n"),
            Role::Lent(name) => format!("{BEFORE_LENT}{name}\n"),
            role => {
                NOTES.iter().filter(|it| it.0 == *role).map(|it| format!("{}\n", it.1)).collect()
            }
        }
    }
}

/// What the `.promisor` file of a pack from `repack` or `unpack` says.
pub(crate) const OUR_PROMISOR: &str = "coppice\n";
/// What the `.promisor` file of a pack from the helper says.
pub(crate) const CACHE_PROMISOR: &str = coppice_pack::internal::CACHE_NOTE;

/// The marks that a pack gets before git can see it.
#[derive(Clone)]
pub struct Marks {
    pub keep: Option<Role>,
    pub promisor: Option<&'static str>,
}

impl Marks {
    pub const PROMISOR: Marks = Marks { keep: None, promisor: Some(OUR_PROMISOR) };
    pub const CACHE: Marks = Marks { keep: None, promisor: Some(CACHE_PROMISOR) };

    pub fn kept(role: Role) -> Marks {
        Marks { keep: Some(role), promisor: None }
    }

    pub fn kept_promisor(role: Role) -> Marks {
        Marks { keep: Some(role), ..Marks::PROMISOR }
    }

    /// The extension and text of each file.
    pub fn files(&self) -> impl Iterator<Item = (&'static str, String)> {
        let keep = self.keep.iter().map(|role| ("keep", role.note()));
        keep.chain(self.promisor.map(|note| ("promisor", note.to_owned())))
    }

    pub fn size(&self) -> u64 {
        self.files().map(|(_, text)| text.len() as u64).sum()
    }
}
