//! Counts the updates and deletes that matched no row. A stream may never end, so the count is told as it grows.

#[derive(Default)]
pub(super) struct Unmatched {
    count: u64,
    told: u64,
    has_guessed: bool,
}

impl Unmatched {
    pub fn count(&mut self, table: &str, change: &str, is_bag: bool) {
        self.count += 1;
        if self.count == 1 {
            self.told = 1;
            let cause = match is_bag {
                true => "its old row is not whole (declare the key, or set REPLICA IDENTITY FULL)",
                false => "its key is spelled otherwise than in the file, or is not the replica identity",
            };
            tracing::warn!(
                "table {table}: {change} matched no row. Unless it was delivered twice, the table lacks some of \
                 the database's rows, or {cause}"
            );
        } else if self.count >= 10 * self.told {
            self.report(table);
        }
    }

    /// An update was taken to be of the row that has its new key, for want of a better sign.
    pub fn guess(&mut self, table: &str) {
        if !std::mem::replace(&mut self.has_guessed, true) {
            tracing::warn!(
                "table {table}: its replica identity has columns that the pipeline doesn't use, so an update is taken \
                 to keep its key; make the identity the key, or use its columns"
            );
        }
    }

    pub fn report(&mut self, table: &str) {
        if std::mem::replace(&mut self.told, self.count) < self.count {
            tracing::warn!("table {table}: {} updates and deletes have matched no row", self.count);
        }
    }
}
