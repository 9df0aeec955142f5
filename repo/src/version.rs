use std::fmt;

/// A release of git, without its patch level. Later ones compare greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct GitVersion {
    /// The 2 of 2.39.5.
    pub major: u32,
    /// The 39 of 2.39.5.
    pub minor: u32,
}

impl GitVersion {
    pub(crate) const OLDEST: Self = Self::new(2, 39);

    /// A version to compare with.
    pub const fn new(major: u32, minor: u32) -> Self {
        Self { major, minor }
    }

    /// Reads what `git version` prints.
    pub(crate) fn parse(answer: &str) -> Option<Self> {
        let mut numbers = answer.strip_prefix("git version ")?.split(['.', ' ', '-']);
        let mut next = || numbers.next()?.parse().ok();
        Some(Self::new(next()?, next()?))
    }
}

impl fmt::Display for GitVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.major, self.minor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vendor_suffixes_are_ignored() {
        for suffix in [".5", ".3 (Apple Git-146)", ".1.windows.1", "-rc0"] {
            let parsed = GitVersion::parse(&format!("git version 2.39{suffix}"));
            assert_eq!(parsed, Some(GitVersion::OLDEST));
        }
        assert_eq!(GitVersion::parse("something else"), None);
    }
}
