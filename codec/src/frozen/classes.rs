//! Frozen: the listings of JVM class files. The opcodes and the layout are the JVM's own.

/// No real constant nests deeper than a handle to a member of a class with a name.
pub const CONSTANT_DEPTH_LIMIT: usize = 4;
/// Annotations nest no deeper than this in a class that is listed.
pub const ANNOTATION_DEPTH_LIMIT: usize = 16;

/// The orders in which compilers number constants.
pub const POOL_ORDERINGS: usize = 3;
/// Ranks of constants' uses: javac numbers those of code first.
pub const IN_CODE: u8 = 0;
pub const ELSEWHERE: u8 = 1;

/// Ends an instruction of a pattern whose operands are open.
pub const WILDCARD: &[u8] = b" *";

pub const UTF8: u8 = 1;
pub const STRING: u8 = 8;

/// A tag, its word, the bytes that it holds itself, and how many constants it refers to.
pub const TAGS: [(u8, &str, usize, usize); 16] = [
    (3, "int", 4, 0),
    (4, "float", 4, 0),
    (5, "long", 8, 0),
    (6, "double", 8, 0),
    (7, "class", 0, 1),
    (STRING, "string", 0, 1),
    (9, "field", 0, 2),
    (10, "method", 0, 2),
    (11, "interface", 0, 2),
    (12, "named", 0, 2),
    (15, "handle", 1, 1),
    (16, "type", 0, 1),
    (17, "dynamic", 2, 1),
    (18, "site", 2, 1),
    (19, "module", 0, 1),
    (20, "package", 0, 1),
];
