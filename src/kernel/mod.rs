//! What keeps sums of products current. It knows elements and data, and nothing of names, text or files.

mod change;
pub(crate) mod circuit;
pub(crate) mod classes;
pub(crate) mod collections;
pub(crate) mod ordered;
pub(crate) mod residual;
pub(crate) mod semiring;
pub(crate) mod table;

pub(crate) use change::Change;
