//! Lossless compression of source code through its syntax tree.
