//! Looks out for changes to the tables' definitions, which the stream doesn't carry.
//!
//! A look sees all that was committed before it. So if one is taken after some transactions have come and before they
//! are handed on, no result is ever made from rows that an `alter table` has outdated.

use super::Picture;
use super::picture::{among, branches, publication_stamps};
use crate::postgres::client::{Connection, literal};
use crate::postgres::fault::Outcome;
use crate::postgres::target::Target;
use std::sync::Arc;

pub(in crate::postgres) struct Watch {
    connection: Connection,
    targets: Arc<[Target]>,
    publication: String,
    /// A sum over the versions of the catalog's rows, which is much quicker to take than a picture.
    digest: Option<String>,
}

impl Watch {
    pub fn new(
        mut connection: Connection,
        targets: &Arc<[Target]>,
        publication: &str,
        picture: &Picture,
    ) -> Outcome<Self> {
        let (_, tables) = picture.retake(&mut connection, targets, publication)?;
        let types =
            picture.tables.iter().flat_map(|table| &table.columns).filter(|it| it.base.labels.is_some());
        let (ours, enums) = (branches(&tables), among(types.map(|column| column.base.id)));
        let names: Vec<_> = targets.iter().map(|it| format!("to_regclass({})", literal(&it.path))).collect();
        let (names, published) = (names.join(", "), publication_stamps(&mut connection, publication, &ours)?);
        connection.run(&format!(
            "prepare digest as select row(count(*), sum(version::int8), array[{names}]::oid[]) from ({published} \
             union all select xmin::text from pg_class where oid {ours} \
             union all select xmin::text from pg_attribute where attrelid {ours} and attnum > 0 \
             union all select xmin::text from pg_index where indrelid {ours} \
             union all select xmin::text from pg_inherits where inhparent {ours} \
             union all select xmin::text from pg_enum where enumtypid {enums}) as versions (version)"
        ))?;
        Ok(Self { connection, targets: targets.clone(), publication: publication.into(), digest: None })
    }

    /// Fails if the picture no longer holds. Otherwise brings it up to date, and says whether that changed it.
    pub fn look(&mut self, picture: &mut Picture) -> Outcome<bool> {
        let digest = self.connection.value("execute digest")?;
        if digest == self.digest {
            return Ok(false);
        }
        let (later, _) = picture.retake(&mut self.connection, &self.targets, &self.publication)?;
        picture.lead_to(&later)?;
        self.digest = digest;
        Ok(std::mem::replace(picture, later) != *picture)
    }
}
