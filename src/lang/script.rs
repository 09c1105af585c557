//! All that a pipeline is compiled from, so that it can be compiled again anywhere, with no file at hand.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Script {
    /// Its name in errors.
    #[serde(skip)]
    pub file: String,
    #[serde(rename = "pipeline")]
    pub text: String,
    #[serde(default, skip_serializing_if = "Language::is_flow")]
    pub language: Language,
    /// What the text took from other files, by the names that it gives them.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub attached: BTreeMap<String, String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Language {
    #[default]
    Flow,
    Sql,
}

impl Language {
    /// By a file's ending.
    pub fn of(file: &str) -> Self {
        let is_sql = file.rsplit_once('.').is_some_and(|(_, ending)| ending.eq_ignore_ascii_case("sql"));
        if is_sql { Self::Sql } else { Self::Flow }
    }

    fn is_flow(&self) -> bool {
        *self == Self::Flow
    }
}

/// A file that was renamed is still the same pipeline.
impl PartialEq for Script {
    fn eq(&self, other: &Self) -> bool {
        (&self.text, self.language, &self.attached) == (&other.text, other.language, &other.attached)
    }
}
